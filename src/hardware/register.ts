import type { Config, Width } from '../pci/config.js';
import type { PciFunction } from './function.js';

/** A register's behaviour, bit by bit. A bit that is in no mask is read-only. */
export interface Register {
  readonly name: string;
  /** From the start of its block. */
  readonly offset: number;
  readonly width: Width;
  readonly writable?: number;
  /** Set by hardware; writing a 1 clears it. */
  readonly clearable?: number;
  /** What a reset puts in the writable and clearable bits. Without this, zeros. */
  readonly reset?: number;
  /** Bits that only a power cycle resets. */
  readonly sticky?: number;
  /** Bits that belong to the link, which a Function Level Reset leaves alone. */
  readonly keptByFlr?: number;
  /** `written` has the bits as they were sent, also those that are not stored. */
  onWrite?(written: number, previous: number): void;
}

/** One block of a function's config space. Offsets are relative, and `write` sets bits as the hardware does. */
export interface Site extends Config {
  readonly owner: PciFunction;
  readonly base: number;
}

/** The header or a capability. */
export interface Block {
  registers(site: Site): Register[];
  /** Resets whatever state the block has outside its registers. */
  afterReset?(site: Site): void;
}

export interface CapabilityBlock extends Block {
  readonly id: number;
  /** Stands before its registers' names. */
  readonly prefix: string;
}

export type ResetDepth = 'function' | 'conventional' | 'power';

/** The register's value after a write of `written` to the bytes in `lanes`. */
export function afterWrite(
  { writable = 0, clearable = 0 }: Register,
  value: number,
  written: number,
  lanes: number,
): number {
  const stored = writable & lanes;
  return ((value & ~stored & ~(clearable & lanes & written)) | (written & stored)) >>> 0;
}

export function afterReset(register: Register, value: number, depth: ResetDepth): number {
  const { writable = 0, clearable = 0, reset = 0, sticky = 0, keptByFlr = 0 } = register;
  const kept = depth === 'power' ? 0 : depth === 'function' ? sticky | keptByFlr : sticky;
  const changed = (writable | clearable) & ~kept;
  return ((value & ~changed) | (reset & changed)) >>> 0;
}
