import { readBarAddress, spaceKindOf, virtualBars } from '../../pci/bars.js';
import { Capability, Sriov } from '../../pci/registers.js';
import type { Bus } from '../bus.js';
import type { DeviceConfig } from '../device-config.js';
import type { Device } from '../device.js';
import { DeviceMap, type Part } from '../part.js';
import { addResource, sizeBar } from '../resources/discover.js';
import { ResourceIndex, programBar, resourcesOf } from '../resources/resource.js';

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

export const RUNNING = Sriov.VF_ENABLE | Sriov.VF_MEMORY;

const states = new DeviceMap<PhysicalFunction>();

export const sriovOf = (device: Device): PhysicalFunction | undefined => states.get(device);

/** By VF index. */
export const virtualsOf = (device: Device): readonly Device[] => states.get(device)?.virtuals ?? [];

function initSriov(device: Device): void {
  const registers = device.capability(Capability.SRIOV);
  if (!registers || device.physical || device.portType === undefined) return;
  const read = (offset: number): number => registers.read(offset, 2);
  const running = registers.test(Sriov.CONTROL, Sriov.VF_ENABLE) ? read(Sriov.NUM_VFS) : 0;
  const [total, offset, stride] = [read(Sriov.TOTAL_VFS), read(Sriov.VF_OFFSET), read(Sriov.VF_STRIDE)];
  // The lowest PF of a device holds the ARI bit for all of them.
  const isFirst = ![...device.bus.devices.values()].some(sriovOf);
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
  states.set(device, {
    registers,
    total,
    offset,
    stride,
    vfDeviceId: read(Sriov.VF_DEVICE_ID),
    countAtBoot: Math.min(total, device.companion.recording ? running : (device.companion.sriov?.enabled ?? 0)),
    idleControl: read(Sriov.CONTROL) & ~RUNNING,
    virtuals: [],
    autoprobe: true,
  });
}

export function routingIdOf(device: Device, { offset, stride }: PhysicalFunction, index: number): number {
  return device.routingId + offset + stride * index;
}

/** The highest bus number that the VFs of the PFs on a bus can need. */
export function lastVirtualBus(bus: Bus): number {
  let last = bus.number;
  for (const device of bus.devices.values()) {
    const sriov = sriovOf(device);
    if (sriov) last = Math.max(last, routingIdOf(device, sriov, sriov.total - 1) >> 8);
  }
  return last;
}

/** After a reset of the PF, brings back its VF BARs and its VFs, which start from their own reset state. */
function restoreSriov(device: Device): void {
  const sriov = sriovOf(device);
  if (!sriov || sriov.registers.test(Sriov.CONTROL, Sriov.VF_ENABLE)) return;
  const { registers, virtuals, idleControl } = sriov;
  resourcesOf(device)
    .filter(({ role }) => role === 'vf-bar')
    .forEach(programBar);
  registers.write(Sriov.NUM_VFS, 2, virtuals.length);
  registers.write(Sriov.CONTROL, 2, idleControl | (virtuals.length > 0 ? RUNNING : 0));
}

export const physicalFunctions: Part = { probe: initSriov, restore: restoreSriov };
