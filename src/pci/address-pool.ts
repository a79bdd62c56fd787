import { type Range, type SpaceRequest, alignUp } from './windows.js';

export const endOf = ({ start, size }: Range): bigint => start + size;

export const between = (start: bigint, end: bigint): Range => ({ start, size: end - start });

export function contains(outer: Range, inner: Range): boolean {
  return outer.start <= inner.start && endOf(inner) <= endOf(outer);
}

export const FOUR_GIB = 1n << 32n;

/** Where a PC's root complex has room for devices. Each list is in order of preference. */
export const APERTURES = {
  io: [between(0x1000n, 0x1_0000n)],
  low: [between(0x8000_0000n, 0xfec0_0000n), between(0x1000_0000n, 0x8000_0000n)],
  high: [between(0x40_0000_0000n, 1n << 52n)],
} as const;

/** Ranges of one address space that are in use. They never overlap. */
export class AddressPool {
  /** By rising start. */
  readonly #taken: Range[] = [];

  get isEmpty(): boolean {
    return this.#taken.length === 0;
  }

  /** Takes exactly `range`, if it is free. */
  claim(range: Range): boolean {
    const index = this.#firstEndingAfter(range.start);
    const next = this.#taken[index];
    if (next && next.start < endOf(range)) return false;
    this.#taken.splice(index, 0, range);
    return true;
  }

  /** Takes the lowest free range inside `within` that meets the request. */
  allocate({ size, alignment }: SpaceRequest, within: Range): Range | undefined {
    let start = alignUp(within.start, alignment);
    for (let index = this.#firstEndingAfter(start); start + size <= endOf(within); index++) {
      const next = this.#taken[index];
      if (!next || start + size <= next.start) {
        const range = { start, size };
        this.#taken.splice(index, 0, range);
        return range;
      }
      if (endOf(next) > start) start = alignUp(endOf(next), alignment);
    }
    return undefined;
  }

  release(range: Range): void {
    const index = this.#firstEndingAfter(range.start);
    if (this.#taken[index] === range) this.#taken.splice(index, 1);
  }

  #firstEndingAfter(address: bigint): number {
    let [low, high] = [0, this.#taken.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      const range = this.#taken[middle];
      if (range && endOf(range) <= address) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
