import { type Bar, ROM_INDEX } from '../../pci/bars.js';
import { ConfigImage, type Width, updateBits } from '../../pci/config.js';
import { InputError } from '../../pci/errors.js';
import {
  Bridge,
  CONFIG_SIZE,
  Capability,
  DeviceClass,
  EXTENDED,
  EXTENDED_CONFIG_SIZE,
  Header,
  HeaderType,
  Status,
} from '../../pci/registers.js';
import { WINDOW_KINDS, alignUp, writeWindow } from '../../pci/windows.js';

export type Register = readonly [offset: number, width: Width, value: number];

/** A capability's power-on bytes. The builder gives it a place and writes its header. */
export interface CapabilityImage {
  /** One of `Capability`. */
  readonly id: number;
  /** Of an extended capability. Without this, 1. */
  readonly version?: number;
  readonly size: number;
  /** Relative to the capability's start. */
  readonly registers: readonly Register[];
}

export type BarType = Pick<Bar, 'index' | 'kind' | 'prefetchable'>;

export interface ImageOptions {
  readonly vendor: number;
  readonly device: number;
  /** 24 bits. A PCI-to-PCI bridge's class gives a type 1 header, with closed windows. */
  readonly classCode: number;
  readonly revision?: number;
  readonly subsystem?: { readonly vendor: number; readonly device: number };
  /** 1 to 4 for INTA to INTD. */
  readonly interruptPin?: number;
  readonly immediateReadiness?: boolean;
  readonly bars?: readonly BarType[];
  readonly capabilities?: readonly CapabilityImage[];
}

const FIRST_CAPABILITY = 0x40;
const MEDIUM_DEVSEL_AND_FAST_BACK_TO_BACK = 0x280;
const WIDE_WINDOW = 1;

export const isBridgeClass = (classCode: number): boolean => classCode >> 8 === DeviceClass.BRIDGE;

/** The type bits of each BAR, for the registers that start at `first`. */
export function barRegisters(first: number, bars: readonly BarType[]): Register[] {
  const typeBits = ({ kind, prefetchable }: BarType): number =>
    kind === 'io' ? 1 : (kind === 'mem64' ? 4 : 0) | (prefetchable ? 8 : 0);
  return bars.filter((bar) => bar.index !== ROM_INDEX).map((bar) => [first + 4 * bar.index, 4, typeBits(bar)]);
}

/** A function's config space at power-on: 4096 bytes if it has PCI Express, else 256. */
export function buildImage(options: ImageOptions): Uint8Array {
  const { classCode, subsystem } = options;
  const capabilities = [...(options.capabilities ?? [])];
  const express = capabilities.some(({ id }) => id === Capability.EXPRESS);
  const image = new ConfigImage(new Uint8Array(express ? EXTENDED_CONFIG_SIZE : CONFIG_SIZE));
  const status =
    (express ? 0 : MEDIUM_DEVSEL_AND_FAST_BACK_TO_BACK) | (options.immediateReadiness ? Status.IMMEDIATE_READINESS : 0);
  writeRegisters(image, 0, [
    [Header.VENDOR_ID, 2, options.vendor],
    [Header.DEVICE_ID, 2, options.device],
    [Header.STATUS, 2, status],
    [Header.REVISION, 4, (classCode << 8) | (options.revision ?? 0)],
    [Header.INTERRUPT_PIN, 1, options.interruptPin ?? 0],
    ...barRegisters(Header.BASE_ADDRESS_0, options.bars ?? []),
  ]);

  const subsystemIds = subsystem ? subsystem.vendor | (subsystem.device << 16) : 0;
  if (isBridgeClass(classCode)) {
    image.write(Header.HEADER_TYPE, 1, HeaderType.BRIDGE);
    image.write(Bridge.PREF_MEMORY_BASE, 4, WIDE_WINDOW | (WIDE_WINDOW << 16));
    for (const kind of WINDOW_KINDS) writeWindow(image, kind, undefined);
    if (subsystem) capabilities.push({ id: Capability.SUBSYSTEM, size: 8, registers: [[4, 4, subsystemIds]] });
  } else {
    image.write(Header.SUBSYSTEM_VENDOR_ID, 4, subsystemIds);
  }

  const extended = capabilities.filter(({ id }) => id & EXTENDED);
  const conventional = capabilities.filter(({ id }) => !(id & EXTENDED));
  linkConventional(image, conventional);
  linkExtended(image, extended);
  return image.bytes;
}

function writeRegisters(image: ConfigImage, base: number, registers: readonly Register[]): void {
  for (const [offset, width, value] of registers) image.write(base + offset, width, value);
}

/** Writes the capabilities' bodies between `start` and `end`, and gives their offsets. */
function layOut(image: ConfigImage, capabilities: readonly CapabilityImage[], start: number, end: number): number[] {
  let next = start;
  return capabilities.map(({ size, registers }) => {
    const offset = next;
    if (offset + size > end) throw new InputError(`the capabilities do not fit in ${end} bytes of config space`);
    writeRegisters(image, offset, registers);
    next = Number(alignUp(BigInt(offset + size), 8n));
    return offset;
  });
}

function linkConventional(image: ConfigImage, capabilities: readonly CapabilityImage[]): void {
  let pointer: number = Header.CAPABILITIES;
  layOut(image, capabilities, FIRST_CAPABILITY, CONFIG_SIZE).forEach((offset, index) => {
    updateBits(image, Header.STATUS, 2, Status.CAPABILITY_LIST, Status.CAPABILITY_LIST);
    image.write(pointer, 1, offset);
    image.write(offset, 1, capabilities[index]?.id ?? 0);
    pointer = offset + 1;
  });
}

function linkExtended(image: ConfigImage, capabilities: readonly CapabilityImage[]): void {
  const offsets = layOut(image, capabilities, CONFIG_SIZE, image.bytes.length);
  capabilities.forEach(({ id, version = 1 }, index) => {
    const [offset = 0, next = 0] = offsets.slice(index, index + 2);
    image.write(offset, 4, (id & 0xffff) | (version << 16) | (next << 20));
  });
}
