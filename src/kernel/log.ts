import { printable } from '../pci/text.js';
import { RecentLines } from './support/recent-lines.js';

const BUDGET = 1 << 19;
const LONGEST_MESSAGE = 1024;

/** The kernel's ring buffer. */
export class Log {
  readonly #lines = new RecentLines(BUDGET);

  constructor(
    private readonly uptime: () => number,
    private readonly onMessage: (message: string) => void,
  ) {}

  write(text: string): void {
    const message = printable(text.slice(0, LONGEST_MESSAGE));
    this.#lines.add(`${stamp(this.uptime())} ${message}`);
    this.onMessage(message);
  }

  clear(): void {
    this.#lines.clear();
  }

  /** As dmesg prints it. */
  toString(): string {
    const { dropped } = this.#lines;
    return (dropped > 0 ? `${stamp(0)} pcisim: ${dropped} older lines dropped\n` : '') + this.#lines.toString();
  }
}

function stamp(ms: number): string {
  return `[${(ms / 1000).toFixed(6).padStart(12)}]`;
}
