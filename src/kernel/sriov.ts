import { formatBus } from '../pci/address.js';
import { readBarAddress, spaceKindOf, virtualBars } from '../pci/bars.js';
import { ErrnoError } from '../pci/errors.js';
import { Capability, Sriov } from '../pci/registers.js';
import { hex } from '../pci/text.js';
import { Bus } from './bus.js';
import type { DeviceConfig } from './device-config.js';
import type { Device } from './device.js';
import { removeDevice } from './hierarchy/remove.js';
import { addDevices } from './hierarchy/scan.js';
import { setUpDevice } from './hierarchy/setup.js';
import { settlePower } from './power.js';
import { addResource, sizeBar } from './resources/discover.js';
import { ResourceIndex, programBar } from './resources/resource.js';

/** What the kernel keeps for a function with SR-IOV. VFs come and go only under their PF's lock. */
export interface PhysicalFunction {
  readonly registers: DeviceConfig;
  readonly total: number;
  readonly offset: number;
  readonly stride: number;
  readonly vfDeviceId: number;
  /** How many VFs the machine's description has enabled. */
  readonly countAtBoot: number;
  /** The Control register without VF Enable and VF memory. */
  readonly idleControl: number;
  /** By VF index. */
  readonly virtuals: Device[];
  autoprobe: boolean;
}

const RUNNING = Sriov.VF_ENABLE | Sriov.VF_MEMORY;
const VF_READY_MS = 100;
const VF_DRAIN_MS = 1000;

export function initSriov(device: Device): void {
  const registers = device.capability(Capability.SRIOV);
  if (!registers || device.portType === undefined) return;
  const read = (offset: number): number => registers.read(offset, 2);
  const running = registers.test(Sriov.CONTROL, Sriov.VF_ENABLE) ? read(Sriov.NUM_VFS) : 0;
  const [total, offset, stride] = [read(Sriov.TOTAL_VFS), read(Sriov.VF_OFFSET), read(Sriov.VF_STRIDE)];
  // The lowest PF of a device holds the ARI bit for all of them.
  const isFirst = ![...device.bus.devices.values()].some((sibling) => sibling.sriov);
  registers.write(Sriov.CONTROL, 2, isFirst && device.bus.ariEnabled ? Sriov.ARI_HIERARCHY : 0);
  registers.write(Sriov.NUM_VFS, 2, 0);
  if (total === 0 || offset === 0 || (total > 1 && stride === 0)) return;
  for (const bar of virtualBars(device.config, registers.base)) {
    const alignment = sizeBar(device, bar);
    if (!alignment) continue;
    const [index, size] = [ResourceIndex.VF_BARS + bar.index, alignment * BigInt(total)];
    addResource(
      { role: 'vf-bar', device, bar, index, ...spaceKindOf(bar), size, alignment },
      readBarAddress(device.config, bar),
    );
  }
  device.sriov = {
    registers,
    total,
    offset,
    stride,
    vfDeviceId: read(Sriov.VF_DEVICE_ID),
    countAtBoot: Math.min(total, device.companion.recording ? running : (device.companion.sriov?.enabled ?? 0)),
    idleControl: read(Sriov.CONTROL) & ~RUNNING,
    virtuals: [],
    autoprobe: true,
  };
}

function routingIdOf(device: Device, { offset, stride }: PhysicalFunction, index: number): number {
  return device.routingId + offset + stride * index;
}

/** The highest bus number that the VFs of the PFs on a bus can need. */
export function lastVirtualBus(bus: Bus): number {
  let last = bus.number;
  for (const device of bus.devices.values()) {
    if (device.sriov) last = Math.max(last, routingIdOf(device, device.sriov, device.sriov.total - 1) >> 8);
  }
  return last;
}

function addVirtual(device: Device, sriov: PhysicalFunction, index: number): boolean {
  const { kernel, bus: parent } = device;
  const routingId = routingIdOf(device, sriov, index);
  const number = routingId >> 8;
  const bus =
    kernel.buses.get(formatBus(parent.domain, number)) ??
    new Bus(kernel, parent.hostBridge, { number, last: number, parent });
  const usable = bus === parent || (bus.isVirtual && bus.parent === parent);
  const ids = ((sriov.vfDeviceId << 16) | device.ids.vendor) >>> 0;
  const virtual = usable ? setUpDevice(bus, routingId & 0xff, ids, device) : undefined;
  if (!virtual) {
    dropIfEmpty(bus);
    return false;
  }
  for (const whole of device.resources) {
    if (whole.role !== 'vf-bar' || !whole.range) continue;
    const { bar, alignment: size } = whole;
    const range = { start: whole.range.start + size * BigInt(index), size };
    virtual.resources.push({
      role: 'share',
      device: virtual,
      bar,
      index: bar.index,
      ...spaceKindOf(bar),
      size,
      alignment: size,
      range,
    });
  }
  sriov.virtuals.push(virtual);
  return true;
}

function dropIfEmpty(bus: Bus): void {
  if (bus.isVirtual && bus.devices.size === 0) bus.lifetime.end();
}

function checkRoom(device: Device, sriov: PhysicalFunction, count: number): void {
  const refuse = (message: string): never => {
    device.log(message);
    throw new ErrnoError('ENOMEM');
  };
  // A dead PF gives all ones here.
  if (sriov.registers.read(Sriov.INITIAL_VFS, 2) > sriov.total) throw new ErrnoError('EIO');
  if (device.resources.some(({ role, range }) => role === 'vf-bar' && !range))
    refuse('not enough MMIO resources for SR-IOV');
  const { number, last } = device.bus;
  const needed = routingIdOf(device, sriov, count - 1) >> 8;
  if (needed > last)
    refuse(`can't enable ${count} VFs (bus ${hex(needed, 2)} out of range of [bus ${hex(number, 2)}-${hex(last, 2)}])`);
}

/** Turns VFs on and offers them to drivers. The caller holds the PF's lock. */
export async function enableVirtuals(device: Device, sriov: PhysicalFunction, count: number): Promise<void> {
  const { kernel } = device;
  if (!device.adopting) checkRoom(device, sriov, count);
  await device.configLock.hold(async () => {
    await settlePower(device, true);
    sriov.registers.write(Sriov.NUM_VFS, 2, count);
    sriov.registers.write(Sriov.CONTROL, 2, sriov.idleControl | RUNNING);
    if (!device.adopting) await kernel.sleep(VF_READY_MS);
  });
  for (let index = 0; index < count; index++) {
    if (addVirtual(device, sriov, index)) continue;
    await disableVirtuals(device, sriov);
    throw new ErrnoError('EIO', `VF ${index} of ${device.name} is not at its routing ID`);
  }
  const vfDriver = device.companion.sriov?.driver ?? device.binding?.driver.definition.vfDriver;
  await kernel.modules.loadDriversFor(sriov.virtuals, vfDriver);
  await addDevices([...sriov.virtuals]);
}

/** Takes the VFs out of the kernel's view. The caller holds the PF's lock. */
export async function removeVirtuals({ sriov }: Device): Promise<void> {
  for (let virtual; (virtual = sriov?.virtuals.at(-1));) {
    await removeDevice(virtual);
    sriov?.virtuals.pop();
    dropIfEmpty(virtual.bus);
  }
}

export async function disableVirtuals(device: Device, sriov: PhysicalFunction): Promise<void> {
  await removeVirtuals(device);
  await device.configLock.hold(async () => {
    sriov.registers.write(Sriov.CONTROL, 2, sriov.idleControl);
    await device.kernel.sleep(VF_DRAIN_MS);
    sriov.registers.write(Sriov.NUM_VFS, 2, 0);
    await settlePower(device);
  });
}

/** `sriov_numvfs`. The order of the checks picks the errno. */
export async function setVirtualCount(device: Device, sriov: PhysicalFunction, count: number): Promise<void> {
  if (count > sriov.total) throw new ErrnoError('ERANGE');
  await device.whileLocked(async () => {
    const refuse = (errno: 'ENOENT' | 'EBUSY', message: string): never => {
      device.log(message);
      throw new ErrnoError(errno);
    };
    const current = sriov.virtuals.length;
    if (count === current) return;
    if (!device.binding) refuse('ENOENT', 'no driver bound to device; cannot configure SR-IOV');
    if (!device.binding?.driver.supportsSriov)
      refuse('ENOENT', 'driver does not support SR-IOV configuration via sysfs');
    if (count === 0) return disableVirtuals(device, sriov);
    if (current > 0) refuse('EBUSY', `${current} VFs already enabled. Disable before enabling ${count} VFs`);
    await enableVirtuals(device, sriov, count);
  });
}

/** After a reset of the PF, brings back its VF BARs and its VFs, which start from their own reset state. */
export function restoreSriov({ sriov, resources }: Device): void {
  if (!sriov || sriov.registers.test(Sriov.CONTROL, Sriov.VF_ENABLE)) return;
  const { registers, virtuals, idleControl } = sriov;
  resources.filter(({ role }) => role === 'vf-bar').forEach(programBar);
  registers.write(Sriov.NUM_VFS, 2, virtuals.length);
  registers.write(Sriov.CONTROL, 2, idleControl | (virtuals.length > 0 ? RUNNING : 0));
}
