/** The newest lines that fit in a budget of characters. */
export class RecentLines {
  #lines: string[] = [];
  #first = 0;
  #size = 0;
  /** How many older lines no longer fit. */
  dropped = 0;

  constructor(private readonly budget: number) {}

  add(line: string): void {
    this.#lines.push(line);
    this.#size += line.length;
    while (this.#size > this.budget && this.#first < this.#lines.length - 1) {
      this.#size -= this.#lines[this.#first]?.length ?? 0;
      this.#lines[this.#first++] = '';
      this.dropped++;
    }
    if (this.#first > this.#lines.length / 2) [this.#lines, this.#first] = [this.#lines.slice(this.#first), 0];
  }

  clear(): void {
    [this.#lines, this.#first, this.#size, this.dropped] = [[], 0, 0, 0];
  }

  toString(): string {
    return this.#size === 0 ? '' : `${this.#lines.slice(this.#first).join('\n')}\n`;
  }
}
