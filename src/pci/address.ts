import { hex } from './text.js';

/** `devfn` is the slot in bits 7:3 and the function in bits 2:0; under ARI, the whole byte is the function. */
export interface Address {
  readonly domain: number;
  readonly bus: number;
  readonly devfn: number;
}

export const toDevfn = (slot: number, fn: number): number => (slot << 3) | fn;
export const slotOf = (devfn: number): number => devfn >> 3;
export const functionOf = (devfn: number): number => devfn & 7;

export function formatDevfn(devfn: number): string {
  return `${hex(slotOf(devfn), 2)}.${functionOf(devfn)}`;
}

export function formatBus(domain: number, bus: number): string {
  return `${hex(domain, 4)}:${hex(bus, 2)}`;
}

export function formatAddress({ domain, bus, devfn }: Address): string {
  return `${formatBus(domain, bus)}:${formatDevfn(devfn)}`;
}

/** Parses `SLOT.FN`, in hex. */
export function parseDevfn(text: string): number | undefined {
  const [, slot, fn] = /^(?:0x)?([0-9a-f]{1,8})\.(?:0x)?([0-9a-f]{1,8})$/i.exec(text) ?? [];
  if (slot === undefined || fn === undefined) return undefined;
  const [slotNumber, functionNumber] = [parseInt(slot, 16), parseInt(fn, 16)];
  return slotNumber < 32 && functionNumber < 8 ? toDevfn(slotNumber, functionNumber) : undefined;
}

/** Parses `[DOMAIN:]BUS:SLOT.FN`, in hex. */
export function parseAddress(text: string): Address | undefined {
  const [, domain = '0', bus, rest] = /^(?:(?:0x)?([0-9a-f]{1,8}):)?(?:0x)?([0-9a-f]{1,8}):([^:]+)$/i.exec(text) ?? [];
  const devfn = parseDevfn(rest ?? '');
  if (bus === undefined || devfn === undefined || parseInt(bus, 16) > 0xff) return undefined;
  return { domain: parseInt(domain, 16), bus: parseInt(bus, 16), devfn };
}
