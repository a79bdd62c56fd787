import { type Config, type ConfigReader, updateBits } from './config.js';
import { Bridge } from './registers.js';

/** A bridge's three windows, in the order of its `resource` file. */
export const WINDOW_KINDS = ['io', 'memory', 'prefetchable'] as const;
export type WindowKind = (typeof WINDOW_KINDS)[number];

export interface Range {
  readonly start: bigint;
  readonly size: bigint;
}

export const WINDOW_GRANULARITY = { io: 0x1000n, memory: 0x10_0000n, prefetchable: 0x10_0000n } as const;

// Each limit register directly follows its base register, and so do the upper halves.
const LAYOUT = {
  io: { base: Bridge.IO_BASE, width: 1, upper: Bridge.IO_BASE_UPPER16, upperWidth: 2 },
  memory: { base: Bridge.MEMORY_BASE, width: 2, upper: undefined, upperWidth: 4 },
  prefetchable: { base: Bridge.PREF_MEMORY_BASE, width: 2, upper: Bridge.PREF_BASE_UPPER32, upperWidth: 4 },
} as const;

/** Whether the window has upper halves: 32-bit I/O, or 64-bit memory. */
export function isWideWindow(config: ConfigReader, kind: WindowKind): boolean {
  return kind !== 'memory' && (config.read(LAYOUT[kind].base, 1) & 0xf) === 1;
}

/** The range that a bridge forwards; undefined if the window is closed or was never programmed. */
export function readWindow(config: ConfigReader, kind: WindowKind): Range | undefined {
  const { base, width, upper, upperWidth } = LAYOUT[kind];
  const wide = upper !== undefined && isWideWindow(config, kind);
  const edge = (index: number): bigint =>
    (BigInt(config.read(base + index * width, width) & ~0xf) << BigInt(8 * width)) |
    (wide ? BigInt(config.read(upper + index * upperWidth, upperWidth)) << BigInt(16 * width) : 0n);
  const [start, limit] = [edge(0), edge(1)];
  return start > 0n && start <= limit ? { start, size: limit - start + WINDOW_GRANULARITY[kind] } : undefined;
}

/** Programs a window, or closes it with a base above its limit. */
export function writeWindow(config: Config, kind: WindowKind, range: Range | undefined): void {
  const { base, width, upper, upperWidth } = LAYOUT[kind];
  const lowMask = (1n << BigInt(16 * width)) - 1n;
  const edges = range ? [range.start, range.start + range.size - 1n] : [lowMask, 0n];
  edges.forEach((edge, index) => {
    updateBits(config, base + index * width, width, ~0xf, Number((edge & lowMask) >> BigInt(8 * width)));
    if (upper !== undefined && isWideWindow(config, kind)) {
      config.write(upper + index * upperWidth, upperWidth, Number(edge >> BigInt(16 * width)));
    }
  });
}

export function alignUp(value: bigint, alignment: bigint): bigint {
  return ((value + alignment - 1n) / alignment) * alignment;
}

export interface SpaceRequest {
  readonly size: bigint;
  readonly alignment: bigint;
}

/** The order that packs without holes: the strictest alignment first. */
export function byAlignment(a: SpaceRequest, b: SpaceRequest): number {
  return Number(b.alignment - a.alignment);
}

/** The smallest window that holds `requests` when they are placed `byAlignment`. */
export function windowFor(kind: WindowKind, requests: readonly SpaceRequest[]): SpaceRequest {
  const granularity: bigint = WINDOW_GRANULARITY[kind];
  const sorted = requests.toSorted(byAlignment);
  const end = sorted.reduce((used, { size, alignment }) => alignUp(used, alignment) + size, 0n);
  const strictest = sorted[0]?.alignment ?? granularity;
  return { size: alignUp(end, granularity), alignment: strictest > granularity ? strictest : granularity };
}

/** The kind of address that a BAR or a window can take. */
export interface SpaceKind {
  readonly io: boolean;
  readonly prefetchable: boolean;
  /** Whether it can lie above 4 GiB. */
  readonly wide: boolean;
}

/** A 32-bit prefetchable BAR stays out of a 64-bit window, so that the window is free to lie above 4 GiB. */
export function windowKindFor({ io, prefetchable, wide }: SpaceKind, prefetchableWindowIsWide: boolean): WindowKind {
  return io ? 'io' : prefetchable && (wide || !prefetchableWindowIsWide) ? 'prefetchable' : 'memory';
}

/** The least that a hot-plug port's windows get, so that a small card fits later. */
export const HOT_PLUG_RESERVE = { io: 0x1000n, memory: 0x20_0000n, prefetchable: 0x20_0000n } as const;
