import { readBarAddress } from '../../pci/bars.js';
import { type Errno, ErrnoError, errnoNumber, errnoOf } from '../../pci/errors.js';
import { Command, Header } from '../../pci/registers.js';
import { createChildren } from '../children/create.js';
import type { Device } from '../device.js';
import { disableDevice, enableBridge, enableDevice, setBusMaster } from '../enable.js';
import type { DriverCall } from '../events.js';
import { walkDevices } from '../hierarchy/walk.js';
import { irqOf } from '../irq.js';
import { Lifetime } from '../lifetime.js';
import { allocateVectors, freeVectors, mayHaveVectors, stopMessageSignalling, vectorsOf } from '../msi.js';
import { DeviceMap } from '../part.js';
import { isRom, resourcesOf } from '../resources/resource.js';
import { adoptSleep, whileAwake } from '../runtime-power.js';
import { saveState } from '../saved-state.js';
import { sriovOf } from '../sriov/physical-function.js';
import { waitWithin } from '../support/clock.js';
import type { Binding, Driver } from './driver.js';

const dmaWidths = new DeviceMap<number>();

/** What the last driver that enabled the device asked for. */
export const dmaBitsOf = (device: Device): number => dmaWidths.get(device) ?? 32;

/** Undoes what a recorded device's driver had done, since that driver is not going to have it. */
export function forgetRecordedDriver(device: Device): void {
  if (!device.adopting || !device.companion.notes.driver) return;
  device.adopting = false;
  stopMessageSignalling(device);
  device.config.clear(Header.COMMAND, Command.MASTER | Command.INTX_DISABLE);
}

/** A native driver maps its device's memory BARs. Network drivers fail that with EIO, and most others with ENODEV. */
function unmappedBarErrno({ device, driver }: Binding): Errno | undefined {
  const { recording, notes } = device.companion;
  if (driver.definition.generic || device.isBridge) return undefined;
  const lacking = resourcesOf(device).some((resource) => {
    if (resource.role !== 'bar' || resource.range || resource.io || isRom(resource)) return false;
    // A recording may show that this driver does without it.
    return !(
      recording &&
      notes.driver === driver.name &&
      (device.adopting || readBarAddress(recording, resource.bar) === 0n)
    );
  });
  return lacking ? (driver.definition.creates === 'net' ? 'EIO' : 'ENODEV') : undefined;
}

function takeVectors({ device, driver: { definition } }: Binding): void {
  allocateVectors(device, definition.vectorsFor?.(device) ?? definition.vectors ?? 1);
}

async function takeOver(binding: Binding): Promise<void> {
  const { device, driver } = binding;
  const { definition } = driver;
  const fault = device.companion.faults.strike('failed-probe', (candidate) => candidate.driver === driver.name);
  if (fault) throw new ErrnoError(fault.errno);
  await definition.refuse?.(binding);
  if (driver.enables) {
    await enableDevice(device, definition.memoryOnly);
    const refusal = !device.answers || definition.recognises?.(device) === false ? 'ENODEV' : unmappedBarErrno(binding);
    if (refusal) {
      disableDevice(device);
      throw new ErrnoError(refusal);
    }
    if (!definition.leavesMasterOff?.(device)) setBusMaster(device);
    takeVectors(binding);
    if (!definition.generic) dmaWidths.set(device, definition.dmaBits ?? 64);
    saveState(device);
  }
  createChildren(binding);
  await definition.attach?.(binding);
  if (definition.wakes) device.kernel.wakeups.allow(device, true);
  adoptSleep(device);
}

function logFailedProbe({ device, driver }: Binding, errno: Errno): void {
  const failed = `failed with error -${errnoNumber(errno)}`;
  if (device.kernel.traits.logsProbeByDevice) device.log(`probe with driver ${driver.name} ${failed}`);
  else device.kernel.log.write(`${driver.name}: probe of ${device.name} ${failed}`);
}

/** Offers a device to one driver. The caller holds the device's lock. */
function probe(device: Device, driver: Driver): Promise<Errno | undefined> {
  const { physical } = device;
  const heldBack = physical && sriovOf(physical)?.autoprobe === false && device.driverOverride === undefined;
  if (heldBack || driver.module.state !== 'live') return whileAwake(device.upstreamBridge, () => 'ENODEV');
  return whileAwake(device, () => tryDriver(device, driver));
}

async function tryDriver(device: Device, driver: Driver): Promise<Errno | undefined> {
  const { kernel } = device;
  if (device.companion.notes.driver !== driver.name) {
    forgetRecordedDriver(device);
    device.adopting &&= device.companion.notes.driver === undefined;
  }
  kernel.irqs.route(device, false);
  const irq = irqOf(device);
  const lifetime = new Lifetime(device.lifetime);
  const published = new Lifetime(lifetime);
  const binding: Binding = {
    driver,
    device,
    lifetime,
    published,
    state: 'live',
    mayIdle: driver.definition.idles ?? false,
  };
  device.binding = binding;
  lifetime.keep(driver.bindings, device.name, binding);
  published.keep(driver.publishedBindings, device.name, binding);
  const errno = await errnoOf(() => takeOver(binding));
  if (errno) {
    // These two only say that the device is not for this driver.
    if (errno !== 'ENODEV' && errno !== 'ENXIO') logFailedProbe(binding, errno);
    device.binding = undefined;
    lifetime.end();
  }
  kernel.events.emit({ type: 'probe', device: device.name, driver: driver.name, irq, result: errno ?? 'ok' });
  return errno;
}

/** Offers an unbound device to each driver that matches, until one takes it. Failed probes are only logged. */
export function attachDevice(device: Device): Promise<void> {
  const offer = async (): Promise<void> => {
    for (const driver of device.kernel.drivers.values()) {
      if (device.binding || device.lifetime.ended || !device.added) return;
      if (driver.matches(device)) await probe(device, driver);
    }
  };
  return device.lock.hold(() => (device.binding ? undefined : whileAwake(device.upstreamBridge, offer)));
}

/** Offers a driver every unbound device that it matches. */
export async function attachDriver(driver: Driver): Promise<void> {
  const wanted = (device: Device): boolean =>
    device.added && !device.binding && !device.lifetime.ended && driver.matches(device);
  for (const device of walkDevices(driver.module.kernel)) {
    if (wanted(device)) await device.lock.hold(() => (wanted(device) ? probe(device, driver) : undefined));
  }
}

/** `bind`, which passes on the probe's errno. */
export async function bind(driver: Driver, device: Device): Promise<void> {
  if (!device.added || !driver.matches(device)) throw new ErrnoError('ENODEV');
  const errno = await device.whileLocked(() => (device.binding ? 'EBUSY' : probe(device, driver)));
  if (errno) throw new ErrnoError(device.kernel.traits.bindGivesReason ? errno : 'ENODEV');
}

/** Blocks for as long as a `busy` fault says that someone is using the device. */
async function untilLetGo(device: Device): Promise<void> {
  const { faults } = device.companion;
  if (!faults.has('busy')) {
    // One that is not due yet counts this chance.
    faults.strike('busy');
    return;
  }
  device.log('device is in use; blocked until it is released');
  while (faults.has('busy')) await waitWithin(device.kernel.running, (done) => faults.onClear(done));
}

/** Takes the device from its driver, if it has one, once nobody uses it. The caller holds the device's lock. */
export async function detach(device: Device): Promise<void> {
  const { binding } = device;
  binding?.published.end();
  await untilLetGo(device);
  if (!binding) return;
  await whileAwake(device, () => letGo(binding));
  for (const part of device.kernel.parts) part.unbound?.(device);
}

async function letGo(binding: Binding): Promise<void> {
  const { device, driver } = binding;
  for (const part of device.kernel.parts) await part.unbind?.(device);
  await driver.definition.detach?.(binding);
  freeVectors(device);
  if (driver.enables) disableDevice(device);
  device.binding = undefined;
  binding.lifetime.end();
  device.kernel.events.emit({ type: 'unbind', device: device.name, driver: driver.name });
}

export async function unbind(driver: Driver, device: Device): Promise<void> {
  if (device.binding?.driver !== driver) throw new ErrnoError('ENODEV');
  await device.lock.hold(() => (device.binding?.driver === driver ? detach(device) : undefined));
}

async function restart(binding: Binding): Promise<void> {
  const { device } = binding;
  await enableBridge(device.upstreamBridge);
  // It asks for its vectors again, which shows only if the answer is another.
  if (binding.state !== 'live' || binding.lifetime.ended || mayHaveVectors(device) === !!vectorsOf(device)) return;
  freeVectors(device);
  takeVectors(binding);
}

/** Lets the bound driver stop using the device before a reset, and start again after it. */
export function tellDriver(device: Device, call: DriverCall): void {
  const { binding } = device;
  if (!binding) return;
  const stopping = call === 'reset_prepare' || call === 'error_detected';
  binding.state = stopping ? 'resetting' : device.answers ? 'live' : 'dead';
  device.kernel.events.emit({ type: 'driver-told', device: device.name, driver: binding.driver.name, call });
  if (call === 'reset_done' && binding.driver.definition.restartsAfterReset)
    device.kernel.inBackground(() => restart(binding));
}
