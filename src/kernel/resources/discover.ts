import type { KernelRange } from '../../hardware/description.js';
import { AddressPool, FOUR_GIB, between, contains } from '../../pci/address-pool.js';
import { type Bar, ROM_INDEX, flagBitsOf, headerBars, readBarAddress, spaceKindOf } from '../../pci/bars.js';
import { allOnes } from '../../pci/config.js';
import { Bridge, Capability, DeviceClass, HeaderType, Sriov } from '../../pci/registers.js';
import { type ResizableEntry, resizableEntries } from '../../pci/resizable.js';
import { type Range, WINDOW_KINDS, isWideWindow, readWindow } from '../../pci/windows.js';
import { type Bus, formatBusRange } from '../bus.js';
import type { Device } from '../device.js';
import { DeviceMap, type Part } from '../part.js';
import { logBridge, logFound } from './log.js';
import { type Resource, ResourceIndex, isPassedOver, release, resourcesOf, setResource, windowOf } from './resource.js';

// The ports of an IDE channel in compatibility mode, by BAR index.
const LEGACY_IDE: readonly Range[] = [
  between(0x1f0n, 0x1f8n),
  between(0x3f6n, 0x3f7n),
  between(0x170n, 0x178n),
  between(0x376n, 0x377n),
];
const VIDEO_ROM_SHADOW = between(0xc_0000n, 0xe_0000n);

// What a root bus can reach. The top of the 32-bit space holds the interrupt controllers and the firmware.
const ROOT_IO = [between(0n, 0x1_0000n)];
const ROOT_MEMORY = [between(0x10_0000n, 0xfec0_0000n), between(FOUR_GIB, 1n << 52n)];

const resizableBars = new DeviceMap<readonly ResizableEntry[]>();

/** Writes all ones and reads back which address bits took them. Sizing leaves no trace, so it is never held back. */
export function sizeBar(device: Device, bar: Bar): bigint | undefined {
  const { hardware } = device.kernel;
  const probe = (offset: number, ones: number): bigint => {
    const original = hardware.read(device.address, offset, 4);
    hardware.write(device.address, offset, 4, ones);
    const readBack = hardware.read(device.address, offset, 4);
    hardware.write(device.address, offset, 4, original);
    return BigInt(readBack);
  };
  const low = probe(bar.offset, bar.kind === 'rom' ? 0xffff_f800 : allOnes(4));
  if (low === BigInt(allOnes(4))) return undefined;
  const high = bar.kind === 'mem64' ? probe(bar.offset + 4, allOnes(4)) : 0n;
  const mask = (high << 32n) | (low & ~BigInt(flagBitsOf(bar)));
  const size = mask & -mask;
  // In a register that is not a BAR, the bits that read as ones do not reach the top.
  return mask + size === (bar.kind === 'mem64' ? 1n << 64n : FOUR_GIB) ? size : undefined;
}

function placesOn(bus: Bus, { io, prefetchable }: Resource): { within: Range; pool: AddressPool }[] {
  const { bridge, kernel } = bus;
  if (!bridge)
    return (io ? ROOT_IO : ROOT_MEMORY).map((within) => ({ within, pool: io ? kernel.ioSpace : kernel.memorySpace }));
  const kinds = io ? (['io'] as const) : prefetchable ? (['prefetchable', 'memory'] as const) : (['memory'] as const);
  return kinds.flatMap((kind) => {
    const window = windowOf(bridge, kind);
    return window?.range ? [{ within: window.range, pool: window.inside }] : [];
  });
}

/** Keeps the address that the hardware holds, if it lies in a window above and is free. */
export function claim(resource: Resource, start: bigint): void {
  const { device } = resource;
  if (start === 0n || (!device.kernel.booting && isPassedOver(device))) return;
  const range = { start, size: resource.size };
  resource.bookedIn = placesOn(device.bus, resource).find(
    ({ within, pool }) => contains(within, range) && pool.claim(range),
  )?.pool;
  // resource_alignment takes a bridge's windows away, and with them the recorded addresses below.
  if (!resource.bookedIn && device.kernel.resourceAlignment && device.bus.bridge?.adopting === false)
    device.adopting = false;
  if (resource.bookedIn || device.adopting) resource.range = range;
}

export function addResource(resource: Resource, start: bigint): void {
  setResource(resource);
  claim(resource, start);
  if (resource.role !== 'window') logFound(resource, { start, size: resource.size });
}

function fixed(device: Device, index: number, io: boolean, range: Range): Resource {
  return { role: 'fixed', device, index, io, prefetchable: false, wide: false, size: range.size, alignment: 1n, range };
}

function legacyIdePorts({ classCode }: Device, index: number): Range | undefined {
  const nativeMode = index < 2 ? 0x1 : 0x4;
  return classCode >> 8 === DeviceClass.IDE && !(classCode & nativeMode) ? LEGACY_IDE[index] : undefined;
}

/** Where the hardware has the BAR, the recorded address holds for the boot only. Any other range is there for good. */
function useKernelRange(device: Device, noted: KernelRange): void {
  const { index, start, size, kind, prefetchable = false } = noted;
  const found = resourcesOf(device).find((resource) => resource.index === index);
  if (found) {
    if (!device.adopting) return;
    release(found);
    return claim(found, start);
  }
  const common = { device, index, io: kind === 'io', wide: kind === 'mem64', prefetchable, size, alignment: size };
  const sriov = device.capability(Capability.SRIOV);
  let resource: Resource = { ...common, role: 'fixed', source: noted.enhanced ? 'enhanced' : 'recording' };
  if (index >= ResourceIndex.VF_BARS) {
    if (!sriov) return;
    const own = index - ResourceIndex.VF_BARS;
    const bar = { index: own, offset: sriov.base + Sriov.BAR_0 + 4 * own, kind, prefetchable };
    resource = { ...common, role: 'vf-bar', bar, size: size * BigInt(sriov.read(Sriov.TOTAL_VFS, 2) || 1) };
  }
  addResource(resource, start);
  resource.range = { start, size: resource.size };
}

/** Finds a device's BARs and a bridge's windows, and keeps those addresses that are usable. */
function discoverResources(device: Device): void {
  const { config } = device;
  for (const bar of headerBars(config)) {
    const legacy = legacyIdePorts(device, bar.index);
    const size = legacy ? undefined : sizeBar(device, bar);
    if (legacy) setResource(fixed(device, bar.index, true, legacy));
    if (!size) continue;
    addResource(
      { role: 'bar', device, bar, index: bar.index, ...spaceKindOf(bar), size, alignment: size },
      readBarAddress(config, bar),
    );
  }
  for (const noted of device.companion.notes.kernelRanges ?? []) useKernelRange(device, noted);
  const resizable = device.capability(Capability.RESIZABLE_BAR);
  if (resizable) resizableBars.set(device, resizableEntries(config, resizable.base));
  if (device.headerType !== HeaderType.BRIDGE) return;
  WINDOW_KINDS.forEach((kind, position) => {
    const { start, size } = readWindow(config, kind) ?? { start: 0n, size: 0n };
    const hasUpperHalf = isWideWindow(config, kind);
    const space = { io: kind === 'io', prefetchable: kind === 'prefetchable', wide: hasUpperHalf && kind !== 'io' };
    const index = ResourceIndex.WINDOWS + position;
    addResource(
      { role: 'window', device, index, kind, hasUpperHalf, inside: new AddressPool(), ...space, size, alignment: 1n },
      start,
    );
  });
  logBridge(device, formatBusRange(config.read(Bridge.SECONDARY_BUS, 1), config.read(Bridge.SUBORDINATE_BUS, 1)));
}

/** The boot display's ROM is the copy that firmware ran, in place of the one behind its ROM BAR. */
export function useShadowRom(device: Device): void {
  setResource(fixed(device, ROM_INDEX, false, VIDEO_ROM_SHADOW));
}

export const resizableBarsOf = (device: Device): readonly ResizableEntry[] => resizableBars.get(device) ?? [];

export const addressSpace: Part = {
  probe(device) {
    if (!device.physical) discoverResources(device);
  },
  savedRegisters: (device) => resizableBars.get(device)?.map(({ control }) => [control, 4]),
  forget: (device) => resourcesOf(device).forEach(release),
};
