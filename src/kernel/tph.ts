import { updateBits } from '../pci/config.js';
import { ErrnoError } from '../pci/errors.js';
import { Capability, Express, PortType, Tph, field, toField } from '../pci/registers.js';
import { hex } from '../pci/text.js';
import type { DeviceConfig } from './device-config.js';
import type { Device } from './device.js';
import { isVersion2 } from './express.js';
import { msixTableSize } from './msi.js';
import { cpusOfNode } from './numa.js';
import { DeviceMap, type Part } from './part.js';

/** By their value in the control register. Bit n of the capability register says that mode n is supported. */
export const TPH_MODES = ['no-st', 'interrupt-vector', 'device-specific'] as const;
export type TphMode = (typeof TPH_MODES)[number] | 'off';
export type MemoryType = 'volatile' | 'persistent';

/** Values of Requester Enable, and of a root port's completer support. */
const RequestType = { OFF: 0, PLAIN: 1, EXTENDED: 3 } as const;

interface SavedTph {
  readonly control: number;
  readonly tags: readonly number[];
}

interface TagTable {
  readonly length: number;
  read(index: number): number;
  write(index: number, tag: number): void;
}

function requester(device: Device): DeviceConfig {
  const tph = device.capability(Capability.TPH);
  if (!tph || !device.answers) throw new ErrnoError('EIO', `${device.name} does not answer`);
  return tph;
}

/** The table, wherever the device says that it is. */
function tableOf(device: Device, tph: DeviceConfig): TagTable | undefined {
  const capabilities = tph.read(Tph.CAPABILITIES, 4);
  const size = field(capabilities, Tph.TABLE_SIZE) + 1;
  const { companion } = device;
  switch (capabilities & Tph.TABLE_LOCATION) {
    case Tph.TABLE_IN_CAPABILITY:
      return {
        length: Math.min(size, Tph.MOST_TAGS_IN_CAPABILITY),
        read: (index) => tph.read(Tph.TABLE + 2 * index, 2),
        write: (index, tag) => tph.write(Tph.TABLE + 2 * index, 2, tag),
      };
    case Tph.TABLE_IN_MSIX:
      return {
        length: Math.min(size, msixTableSize(device)),
        read: (index) => companion.readVectorControl(index) >>> 16,
        write: (index, tag) =>
          companion.writeVectorControl(index, (companion.readVectorControl(index) & 0xffff) | (tag << 16)),
      };
    default:
      return undefined;
  }
}

/** The richest kind of request that both the device and its root port can handle. */
function agreedRequestType(device: Device, tph: DeviceConfig): number {
  const own = tph.test(Tph.CAPABILITIES, Tph.EXTENDED_REQUESTER) ? RequestType.EXTENDED : RequestType.PLAIN;
  if (device.portType === PortType.INTEGRATED_ENDPOINT) return own;
  const root = device.rootPort?.capability(Capability.EXPRESS);
  const hasRegister = root && isVersion2(root);
  const completes = hasRegister ? field(root.read(Express.DEVCAP2, 4), Express.DEVCAP2_TPH_COMPLETER) : RequestType.OFF;
  return completes & RequestType.PLAIN ? own & completes : RequestType.OFF;
}

const requestTypeOf = (tph: DeviceConfig): number => field(tph.read(Tph.CONTROL, 4), Tph.REQUESTER_ENABLE);

function setRequestType(tph: DeviceConfig, type: number): void {
  updateBits(tph, Tph.CONTROL, 4, Tph.REQUESTER_ENABLE, toField(type, Tph.REQUESTER_ENABLE));
}

/** Tags have 16 bits in extended requests, and 8 otherwise. */
function usesExtendedTags(device: Device, tph: DeviceConfig): boolean {
  return (requestTypeOf(tph) || agreedRequestType(device, tph)) === RequestType.EXTENDED;
}

export function tphModeOf(device: Device): TphMode {
  const tph = requester(device);
  return requestTypeOf(tph) === RequestType.OFF ? 'off' : (TPH_MODES[tph.read(Tph.CONTROL, 4) & Tph.MODE] ?? 'no-st');
}

export function setTphMode(device: Device, mode: TphMode): void {
  const tph = requester(device);
  if (mode === 'off') return tph.write(Tph.CONTROL, 4, 0);
  if (device.kernel.commandLine.pci.has('notph')) throw new ErrnoError('EINVAL', 'TPH is turned off by pci=notph');
  const select = TPH_MODES.indexOf(mode);
  if (!tph.test(Tph.CAPABILITIES, 1 << select)) throw new ErrnoError('EINVAL', `${device.name} has no ${mode} mode`);
  const type = agreedRequestType(device, tph);
  if (type === RequestType.OFF)
    throw new ErrnoError('EINVAL', `no root port above ${device.name} completes TPH requests`);
  tph.write(Tph.CONTROL, 4, select | toField(type, Tph.REQUESTER_ENABLE));
}

export function tagsOf(device: Device): number[] {
  const table = tableOf(device, requester(device));
  return table ? Array.from({ length: table.length }, (_, index) => table.read(index)) : [];
}

/** What firmware gives as the tag that steers to a CPU's cache, in the width that the device uses. */
export function tagForCpu(device: Device, cpu: number, memory: MemoryType): number {
  const { kernel } = device;
  const extended = usesExtendedTags(device, requester(device));
  const table = kernel.platform.steeringTags;
  const exists = (cpusOfNode(kernel, -1) >> BigInt(cpu)) & 1n;
  const derived = exists
    ? (extended ? 0x100 : 0) | (memory === 'persistent' ? 0x80 : 0) | ((cpu % 0x7f) + 1)
    : undefined;
  const tag = table
    ? table.find((row) => row.cpu === cpu)?.[extended ? (`${memory}Extended` as const) : memory]
    : derived;
  if (tag === undefined) throw new ErrnoError('EINVAL', `the platform has no ${memory} steering tag for CPU ${cpu}`);
  return tag;
}

export function setTag(device: Device, index: number, tag: number): void {
  const tph = requester(device);
  const table = tableOf(device, tph);
  if (device.kernel.commandLine.pci.has('notph')) throw new ErrnoError('EINVAL', 'TPH is turned off by pci=notph');
  if (!table) throw new ErrnoError('EINVAL', `${device.name} has no steering-tag table`);
  if (index >= table.length)
    throw new ErrnoError('ENXIO', `index ${index} is past the ${table.length} tags of ${device.name}`);
  const bits = usesExtendedTags(device, tph) ? 16 : 8;
  if (tag >= 2 ** bits)
    throw new ErrnoError('ERANGE', `tag 0x${hex(tag)} is wider than the ${bits} bits that ${device.name} uses`);
  // The device must not send a half-written tag.
  const type = requestTypeOf(tph);
  setRequestType(tph, RequestType.OFF);
  table.write(index, tag);
  setRequestType(tph, type);
}

const savedTph = new DeviceMap<SavedTph>();

export const steeringTags: Part = {
  save(device) {
    const tph = device.capability(Capability.TPH);
    if (tph && device.answers) savedTph.set(device, { control: tph.read(Tph.CONTROL, 4), tags: tagsOf(device) });
  },
  restore(device) {
    const [tph, saved] = [device.capability(Capability.TPH), savedTph.get(device)];
    if (!tph || !saved || !device.answers) return;
    const table = tableOf(device, tph);
    saved.tags.forEach((tag, index) => table?.read(index) === tag || table?.write(index, tag));
    tph.write(Tph.CONTROL, 4, saved.control);
  },
};
