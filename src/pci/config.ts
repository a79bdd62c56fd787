import { CONFIG_SIZE, Capability, EXTENDED, Express, Header, HeaderType, Status, portTypeOf } from './registers.js';

export type Width = 1 | 2 | 4;

export const allOnes = (width: Width): number => (width === 4 ? 0xffff_ffff : width === 2 ? 0xffff : 0xff);

export interface ConfigReader {
  read(offset: number, width: Width): number;
}

export interface Config extends ConfigReader {
  write(offset: number, width: Width, value: number): void;
}

/** Config space as plain bytes, with no behaviour. Reads past the end give all ones. */
export class ConfigImage implements Config {
  constructor(readonly bytes: Uint8Array) {}

  read(offset: number, width: Width): number {
    let value = 0;
    for (let index = width - 1; index >= 0; index--) value = (value << 8) | (this.bytes[offset + index] ?? 0xff);
    return value >>> 0;
  }

  write(offset: number, width: Width, value: number): void {
    for (let index = 0; index < width; index++) this.bytes[offset + index] = value >>> (8 * index);
  }
}

/** Changes only the bits in `mask`. */
export function updateBits(config: Config, offset: number, width: Width, mask: number, bits: number): void {
  config.write(offset, width, ((config.read(offset, width) & ~mask) | (bits & mask)) >>> 0);
}

export function headerTypeOf(config: ConfigReader): number {
  return config.read(Header.HEADER_TYPE, 1) & HeaderType.MASK;
}

export interface CapabilityLocation {
  /** One of `Capability`, or any other ID, with `EXTENDED` set for the extended list. */
  readonly id: number;
  readonly offset: number;
}

const CARDBUS_CAPABILITIES = 0x14;

/** Walks both capability lists. A list that loops or points into the header ends there, as on Linux. */
export function listCapabilities(config: ConfigReader, size: number): CapabilityLocation[] {
  const found: CapabilityLocation[] = [];
  const unseen = (offset: number): boolean => !found.some((capability) => capability.offset === offset);
  if (config.read(Header.STATUS, 2) & Status.CAPABILITY_LIST) {
    const head = headerTypeOf(config) === HeaderType.CARDBUS ? CARDBUS_CAPABILITIES : Header.CAPABILITIES;
    for (let offset = config.read(head, 1) & ~3; offset >= 0x40 && unseen(offset);) {
      const header = config.read(offset, 2);
      if ((header & 0xff) === 0xff) break;
      found.push({ id: header & 0xff, offset });
      offset = (header >> 8) & ~3;
    }
  }
  for (let offset = CONFIG_SIZE; offset >= CONFIG_SIZE && offset < size && unseen(offset);) {
    const header = config.read(offset, 4);
    if (header === 0 || header === allOnes(4)) break;
    found.push({ id: EXTENDED | (header & 0xffff), offset });
    offset = (header >>> 20) & ~3;
  }
  return found;
}

export function findCapability(image: ConfigImage, id: number): number | undefined {
  return listCapabilities(image, image.bytes.length).find((capability) => capability.id === id)?.offset;
}

/** One of `PortType`; undefined for conventional PCI. */
export function findPortType(image: ConfigImage): number | undefined {
  const express = findCapability(image, Capability.EXPRESS);
  return express === undefined ? undefined : portTypeOf(image.read(express + Express.FLAGS, 2));
}
