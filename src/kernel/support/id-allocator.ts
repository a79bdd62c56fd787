/** Hands out the lowest free number, as the kernel's IDA does. */
export class IdAllocator {
  readonly #taken = new Set<number>();
  #noneFreeBelow: number;

  constructor(private readonly first = 0) {
    this.#noneFreeBelow = first;
  }

  /** `preferred` if that is free. */
  take(preferred?: number): number {
    while (this.#taken.has(this.#noneFreeBelow)) this.#noneFreeBelow++;
    const id = preferred === undefined || this.#taken.has(preferred) ? this.#noneFreeBelow : preferred;
    this.#taken.add(id);
    return id;
  }

  release(id: number): void {
    this.#taken.delete(id);
    if (id >= this.first) this.#noneFreeBelow = Math.min(this.#noneFreeBelow, id);
  }
}
