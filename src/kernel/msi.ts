import { Capability, Command, Header, Msi, Msix, field, toField } from '../pci/registers.js';
import type { Bus } from './bus.js';
import type { Device } from './device.js';
import { Lifetime } from './lifetime.js';
import { DeviceMap, type Part } from './part.js';
import { powerStateOf } from './power.js';

export interface Vectors {
  readonly kind: 'msi' | 'msix';
  readonly irqs: readonly number[];
  readonly lifetime: Lifetime;
}

const APIC_ADDRESS = 0xfee0_0000;

const allocated = new DeviceMap<Vectors>();
const forbidden = new WeakSet<Device | Bus>();

export const vectorsOf = (device: Device): Vectors | undefined => allocated.get(device);

export const allowsMsi = (subject: Device | Bus): boolean => !forbidden.has(subject);

/** Holds for the drivers that come later. */
export function allowMsi(subject: Device | Bus, allowed: boolean): void {
  if (allowed) forbidden.delete(subject);
  else forbidden.add(subject);
}

/** Which kind the hardware has turned on. */
export function messageSignalling(device: Device): Vectors['kind'] | undefined {
  if (device.capability(Capability.MSIX)?.test(Msix.CONTROL, Msix.ENABLE)) return 'msix';
  return device.capability(Capability.MSI)?.test(Msi.CONTROL, Msi.ENABLE) ? 'msi' : undefined;
}

export function stopMessageSignalling(device: Device): void {
  if (!messageSignalling(device)) return;
  device.capability(Capability.MSIX)?.clear(Msix.CONTROL, Msix.ENABLE);
  device.capability(Capability.MSI)?.clear(Msi.CONTROL, Msi.ENABLE);
}

export function msixTableSize(device: Device): number {
  const msix = device.capability(Capability.MSIX);
  return msix ? (msix.read(Msix.CONTROL, 2) & Msix.TABLE_SIZE) + 1 : 0;
}

const busAllowsMsi = (bus: Bus | undefined): boolean => !bus || (allowsMsi(bus) && busAllowsMsi(bus.parent));

export const mayHaveVectors = (device: Device): boolean => allowsMsi(device) && busAllowsMsi(device.bus);

function chooseKind(device: Device, wanted: number): Vectors['kind'] | undefined {
  if (device.adopting) return messageSignalling(device);
  if (wanted === 0 || !mayHaveVectors(device)) return undefined;
  if (device.kernel.commandLine.pci.has('nomsi') || powerStateOf(device) !== 'D0') return undefined;
  return device.capability(Capability.MSIX) ? 'msix' : device.capability(Capability.MSI) ? 'msi' : undefined;
}

/** Writes the device's vectors to the hardware: when they are allocated, and again after a reset. */
function programVectors(device: Device): void {
  const { companion } = device;
  const vectors = vectorsOf(device);
  if (!vectors) return;
  device.config.set(Header.COMMAND, Command.INTX_DISABLE);
  if (vectors.kind === 'msix') {
    vectors.irqs.forEach((_, index) =>
      companion.writeVectorControl(index, companion.readVectorControl(index) & ~Msix.VECTOR_MASKED),
    );
    device.capability(Capability.MSIX)?.update(Msix.CONTROL, Msix.ENABLE | Msix.MASK_ALL, Msix.ENABLE);
    return;
  }
  const msi = device.capability(Capability.MSI);
  msi?.write(Msi.ADDRESS, 4, APIC_ADDRESS);
  msi?.write(Msi.ADDRESS + (msi.test(Msi.CONTROL, Msi.WIDE) ? 8 : 4), 2, vectors.irqs[0] ?? 0);
  const count = toField(Math.ceil(Math.log2(vectors.irqs.length)), Msi.ENABLED_COUNT);
  msi?.update(Msi.CONTROL, Msi.ENABLE | Msi.ENABLED_COUNT, Msi.ENABLE | count);
}

/** Gives a driver up to `wanted` vectors, by MSI-X or else by MSI. With neither, the device keeps INTx. */
export function allocateVectors(device: Device, wanted: number): void {
  const kind = chooseKind(device, wanted);
  if (!kind) return;
  const { irqs: router } = device.kernel;
  const msiCount = 1 << field(device.capability(Capability.MSI)?.read(Msi.CONTROL, 2) ?? 0, Msi.REQUESTED_COUNT);
  const length = Math.min(Math.max(wanted, 1), kind === 'msix' ? msixTableSize(device) : msiCount);
  const irqs = Array.from({ length }, () => router.takeRecordedVector(device) ?? router.vectors.take());
  allocated.set(device, { kind, irqs, lifetime: new Lifetime(device.lifetime) });
  programVectors(device);
}

export function freeVectors(device: Device): void {
  const { companion } = device;
  const vectors = vectorsOf(device);
  if (!vectors) return;
  vectors.irqs.forEach((irq, index) => {
    device.kernel.irqs.vectors.release(irq);
    if (vectors.kind === 'msix')
      companion.writeVectorControl(index, companion.readVectorControl(index) | Msix.VECTOR_MASKED);
  });
  stopMessageSignalling(device);
  device.config.clear(Header.COMMAND, Command.INTX_DISABLE);
  allocated.delete(device);
  vectors.lifetime.end();
}

export const messageInterrupts: Part = { probe: stopMessageSignalling, restore: programVectors };
