import { slotOf } from '../pci/address.js';
import { Header } from '../pci/registers.js';
import type { Companion } from './companion.js';
import type { Device } from './device.js';
import { messageSignalling, vectorsOf } from './msi.js';
import { DeviceMap, type Part } from './part.js';
import { IdAllocator } from './support/id-allocator.js';

const FIRST_PCI_LINE = 16;
const FIRST_VECTOR = 25;
const PINS = 4;

/** Where an interrupt reaches the root bus. Pins count from 0. */
interface RootPin {
  readonly slot: string;
  readonly slotNumber: number;
  readonly pin: number;
}

/** A device's INTx. */
interface Wire {
  /** Undefined for a device with no pin. */
  readonly root: RootPin | undefined;
  /** The Interrupt Line, which is its IRQ until it is routed. */
  line: number;
  routed: boolean;
}

/** Each bridge rotates the pins of the devices below it by their slot numbers. */
function swizzleToRoot(device: Device, pin: number): RootPin {
  const { bus, address } = device;
  const slotNumber = slotOf(address.devfn);
  if (!bus.bridge) return { slot: `${bus.name}:${slotNumber}`, slotNumber, pin };
  return swizzleToRoot(bus.bridge, (pin + (bus.ariEnabled ? 0 : slotNumber)) % PINS);
}

function intxPinOf(device: Device): number | undefined {
  const pin = device.physical ? 0 : device.config.read(Header.INTERRUPT_PIN, 1);
  return pin >= 1 && pin <= PINS ? pin - 1 : undefined;
}

const wires = new DeviceMap<Wire>();

/** The platform's interrupt wiring. A recorded machine reveals part of it through its enabled devices. */
export class IrqRouter {
  readonly vectors = new IdAllocator(FIRST_VECTOR);
  /** By root slot, then by pin. */
  readonly #revealed = new Map<string, number[]>();
  #highestRevealed = 0;
  readonly #recordedLines = new Map<Companion, number>();
  /** Real firmware may route each bridge in its own way, so a device keeps the line that it revealed. */
  readonly #routedLines = new Map<Companion, number>();
  readonly #recordedVectors = new Map<Companion, number>();

  /** Reads the pin and line of a device that has just been found. */
  found(device: Device): void {
    const { companion, config, kernel } = device;
    const pin = intxPinOf(device);
    const root = pin === undefined ? undefined : swizzleToRoot(device, pin);
    const wire = { root, line: root ? config.read(Header.INTERRUPT_LINE, 1) : 0, routed: false };
    wires.set(device, wire);
    const recorded = kernel.booting ? companion.notes.irq : undefined;
    if (recorded === undefined) return;
    if (messageSignalling(device) === 'msi') this.#recordedVectors.set(companion, this.vectors.take(recorded));
    else this.#recordedLines.set(companion, (wire.line = recorded));
  }

  /** Routes the INTx pin. `enabling` says that what a recording shows for the device was a routed line too. */
  route(device: Device, enabling: boolean): void {
    const wire = wires.get(device);
    const root = wire?.root;
    const recorded = this.#recordedLines.get(device.companion);
    if (!root || wire.routed) return;
    if (device.kernel.booting && recorded !== undefined) {
      if (!enabling) return;
      const lines = this.#revealed.get(root.slot) ?? [];
      lines[root.pin] ??= recorded;
      this.#revealed.set(root.slot, lines);
      this.#highestRevealed = Math.max(this.#highestRevealed, recorded);
      this.#routedLines.set(device.companion, recorded);
    }
    wire.routed = true;
  }

  /** Worked out on each call, since a route may be revealed by a device that boot enables later. */
  intxOf(device: Device): number {
    const wire = wires.get(device);
    if (!wire?.root || !wire.routed) return wire?.line ?? 0;
    return this.#routedLines.get(device.companion) ?? this.#lineFor(wire.root, wire.line);
  }

  /** Hands over, once, the first vector that the device had on the real machine. */
  takeRecordedVector({ companion }: Device): number | undefined {
    const vector = this.#recordedVectors.get(companion);
    this.#recordedVectors.delete(companion);
    return vector;
  }

  #lineFor({ slot, slotNumber, pin }: RootPin, interruptLine: number): number {
    const lines = this.#revealed.get(slot) ?? [];
    const known = lines[pin];
    if (known !== undefined) return known;
    // Boards wire a slot's four pins to four neighbouring lines, in rotation.
    const otherPin = lines.findIndex((line) => line >= FIRST_PCI_LINE);
    const other = lines[otherPin];
    if (other !== undefined) return other - (other % PINS) + ((other + pin - otherPin + PINS) % PINS);
    // A machine that has revealed only legacy lines routes as its firmware did.
    const legacyOnly = this.#highestRevealed > 0 && this.#highestRevealed < FIRST_PCI_LINE;
    if (legacyOnly && interruptLine > 0 && interruptLine < FIRST_PCI_LINE) return interruptLine;
    return FIRST_PCI_LINE + ((slotNumber + pin) % PINS);
  }
}

/** What the `irq` file shows: the first vector under MSI, but not under MSI-X. */
export function irqOf(device: Device): number {
  const vectors = vectorsOf(device);
  return (vectors?.kind === 'msi' ? vectors.irqs[0] : undefined) ?? device.kernel.irqs.intxOf(device);
}

export const legacyInterrupts: Part = { probe: (device) => device.kernel.irqs.found(device) };
