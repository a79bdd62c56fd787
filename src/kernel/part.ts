import type { Width } from '../pci/config.js';
import type { Bus } from './bus.js';
import type { Device } from './device.js';

/** From the start of config space. */
export type RegisterLocation = readonly [offset: number, width: Width];

/** One concern of the PCI core, such as power or SR-IOV. The core calls every part in turn, and names none. */
export interface Part {
  /** The function has been found and identified. It is not yet listed on its bus. */
  probe?(device: Device): void;
  /** It has been listed on its bus. Drivers come later. */
  listed?(device: Device): void;
  /** The functions on a bus have been found, and not yet those below them. */
  scanned?(bus: Bus): void;
  /** It has been found for the first time, and has its driver: brings about the rest of what its machine describes. */
  reachDescribedState?(device: Device): Promise<void> | undefined;
  /** The registers whose values are saved before a reset, and put back after it. */
  savedRegisters?(device: Device): readonly RegisterLocation[] | undefined;
  /** Saves what `savedRegisters` cannot name. */
  save?(device: Device): void;
  /** Runs once the saved registers are back. */
  restore?(device: Device): void;
  /** Its driver is about to let go. The caller holds its lock. */
  unbind?(device: Device): Promise<void> | undefined;
  /** Its driver has let go, and it has had the chance to sleep. */
  unbound?(device: Device): void;
  /** It is being removed, and has no driver any more. The caller holds its lock. */
  remove?(device: Device): Promise<void> | undefined;
  /** Its lifetime has ended. */
  forget?(device: Device): void;
}

let slotsTaken = 0;

/**
 * What one file knows of some devices. It is kept on each device, as large weak maps slow the garbage collector.
 * Make one only at the top of a module: its slot is never given back.
 */
export class DeviceMap<Value> {
  readonly #slot = slotsTaken++;

  get(device: Device): Value | undefined {
    return device.slots[this.#slot] as Value | undefined;
  }

  set(device: Device, value: Value): void {
    device.slots[this.#slot] = value;
  }

  has(device: Device): boolean {
    return this.get(device) !== undefined;
  }

  delete(device: Device): void {
    device.slots[this.#slot] = undefined;
  }
}

/** State that one file keeps for each device, made on first use. Others see only what that file exports. */
export function perDevice<State>(create: (device: Device) => State): (device: Device) => State {
  const states = new DeviceMap<State>();
  return (device) => {
    let state = states.get(device);
    if (state === undefined) states.set(device, (state = create(device)));
    return state;
  };
}
