import type { Width } from '../pci/config.js';
import type { Device } from './device.js';
import { DeviceMap, type RegisterLocation } from './part.js';

/** Offset, width and value, over and over, in the order that they are put back. */
const saved = new DeviceMap<number[]>();

// The header goes from its end, so that BARs and windows are back before Command turns decoding on.
const HEADER: readonly RegisterLocation[] = Array.from({ length: 15 }, (_, index) => [4 * (15 - index), 4]);

export function saveState(device: Device): void {
  const values: number[] = [];
  const save = (locations: readonly RegisterLocation[] = []): void => {
    for (const [offset, width] of locations) values.push(offset, width, device.config.read(offset, width));
  };
  for (const part of device.kernel.parts) {
    save(part.savedRegisters?.(device));
    part.save?.(device);
  }
  save(HEADER);
  // An array that grew by pushes keeps spare room, which adds up over many devices. A copy has none.
  saved.set(device, values.slice());
}

/** Puts back what was last saved, and then lets each part program what it knows without saving. */
export function restoreState(device: Device): void {
  const { config, kernel } = device;
  const registers = saved.get(device);
  if (!registers) return;
  for (let index = 0; index < registers.length; index += 3) {
    const [offset = 0, width, value = 0] = registers.slice(index, index + 3);
    if (config.read(offset, width as Width) !== value) config.write(offset, width as Width, value);
  }
  for (const part of kernel.parts) part.restore?.(device);
}

/** Brings some of the saved registers up to date, and leaves the others as they were saved. */
export function saveAgain(device: Device, locations: readonly RegisterLocation[]): void {
  const registers = saved.get(device);
  for (let index = 0; registers && index < registers.length; index += 3) {
    const location = locations.find(([offset]) => offset === registers[index]);
    if (location && device.answers) registers[index + 2] = device.config.read(...location);
  }
}
