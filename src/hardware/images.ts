import { ConfigImage } from '../pci/config.js';
import { Header } from '../pci/registers.js';
import { hex } from '../pci/text.js';
import type { PciFunction } from './function.js';

const ROM_BLOCK = 512;
const DATA_STRUCTURE = 0x1c;

const checksum = (bytes: Uint8Array): number => -bytes.reduce((sum, byte) => sum + byte, 0) & 0xff;

/** The function's expansion ROM, or else one valid, empty image with its IDs. */
export function romOf({ description }: PciFunction): Uint8Array {
  if (description.rom) return description.rom;
  const rom = new ConfigImage(new Uint8Array(ROM_BLOCK));
  // The signature, one block, and a far return as the entry point.
  rom.bytes.set([0x55, 0xaa, 1, 0xcb]);
  rom.write(0x18, 2, DATA_STRUCTURE);
  rom.bytes.set(Buffer.from('PCIR'), DATA_STRUCTURE);
  rom.bytes.set(description.config.subarray(Header.VENDOR_ID, Header.COMMAND), DATA_STRUCTURE + 0x04);
  rom.write(DATA_STRUCTURE + 0x0a, 2, 0x18);
  rom.bytes.set(description.config.subarray(Header.CLASS_PROG, Header.CACHE_LINE_SIZE), DATA_STRUCTURE + 0x0d);
  rom.write(DATA_STRUCTURE + 0x10, 2, 1);
  // The last image.
  rom.write(DATA_STRUCTURE + 0x15, 1, 0x80);
  rom.write(ROM_BLOCK - 1, 1, checksum(rom.bytes));
  return rom.bytes;
}

/** The function's Vital Product Data, or else a valid record with a name and a part number from its IDs. */
export function vpdOf(fn: PciFunction): Uint8Array {
  if (fn.description.vpd) return fn.description.vpd;
  const part = `${hex(fn.read(Header.VENDOR_ID, 2), 4)}-${hex(fn.read(Header.DEVICE_ID, 2), 4)}`;
  const resource = (tag: number, body: Buffer): Buffer => Buffer.from([tag, body.length, 0, ...body]);
  const keyword = (name: string, body: Buffer): Buffer => Buffer.from([...Buffer.from(name), body.length, ...body]);
  const record = Buffer.concat([
    resource(0x82, Buffer.from(fn.description.notes.label?.slice(0, 60) ?? 'Simulated PCI function')),
    resource(0x90, Buffer.concat([keyword('PN', Buffer.from(part)), keyword('RV', Buffer.alloc(1))])),
  ]);
  record[record.length - 1] = checksum(record);
  return Buffer.from([...record, 0x78]);
}
