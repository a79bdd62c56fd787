import { ROM_INDEX } from '../../../pci/bars.js';

/** A line about a BAR or the expansion ROM. */
export interface Region {
  /** lspci -v does not print it. */
  readonly index: number | undefined;
  readonly io: boolean;
  readonly wide: boolean;
  readonly prefetchable: boolean;
  /** Zero if it is unassigned. */
  readonly address: bigint;
  readonly size: bigint | undefined;
  readonly disabled: boolean;
  /** The kernel has this range from elsewhere, and the BAR itself is empty. */
  readonly virtual: boolean;
}

const REGION = /^(?:Region ([0-5]): )?(?:\[\w+\] )?(Memory|I\/O ports|Expansion ROM) at (?:([0-9a-f]{1,16})\b|<\w+>)/i;

export function parseSize(digits: string, unit: string): bigint {
  return BigInt(digits) << BigInt(unit === '' ? 0 : 10 * ('KMGTPE'.indexOf(unit.toUpperCase()) + 1));
}

export function parseRegion(line: string): Region | undefined {
  const [, index, kind, address] = REGION.exec(line) ?? [];
  if (kind === undefined) return undefined;
  const [, digits, unit = ''] = /\[size=(\d{1,19})([KMGT]?)\]/i.exec(line) ?? [];
  return {
    index: /ROM/i.test(kind) ? ROM_INDEX : index === undefined ? undefined : Number(index),
    io: /ports/i.test(kind),
    wide: /\(64-bit/i.test(line),
    prefetchable: /, prefetchable/i.test(line),
    address: BigInt(`0x${address ?? 0}`),
    size: digits === undefined ? undefined : parseSize(digits, unit),
    disabled: /\[disabled\]/i.test(line),
    virtual: /\[(virtual|enhanced)\]/i.test(line),
  };
}

/** The function's own regions. Those that follow a capability's line belong to the capability. */
export function ownRegions(details: readonly string[]): Region[] {
  const regions: Region[] = [];
  for (const line of details) {
    if (/^Capabilities:/i.test(line)) break;
    const region = parseRegion(line);
    if (region) regions.push(region);
  }
  return regions;
}
