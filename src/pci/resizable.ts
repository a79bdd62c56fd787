import type { ConfigReader } from './config.js';
import { ResizableBar, field } from './registers.js';

export interface ResizableEntry {
  readonly barIndex: number;
  /** The offset of its control register. */
  readonly control: number;
  /** Bit n is set if it supports size n. */
  readonly sizes: number;
}

export const resizableSize = (order: number): bigint => 1n << BigInt(order + 20);

/** The entries of the Resizable BAR capability at `base`. */
export function resizableEntries(config: ConfigReader, base: number): ResizableEntry[] {
  const length = Math.min(6, field(config.read(base + ResizableBar.CONTROL, 4), ResizableBar.COUNT));
  return Array.from({ length }, (_, index) => {
    const entry = base + index * ResizableBar.ENTRY_SIZE;
    const control = entry + ResizableBar.CONTROL;
    const sizes = config.read(entry + ResizableBar.CAPABILITY, 4) >>> 4;
    return { barIndex: config.read(control, 4) & ResizableBar.BAR_INDEX, control, sizes };
  });
}
