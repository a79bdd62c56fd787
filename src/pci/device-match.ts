import type { DeviceIds } from './specifier.js';

/** A row of a driver's ID table. A missing field matches anything. */
export interface DeviceMatch extends Partial<DeviceIds> {
  /** 24 bits: base class, subclass and programming interface. */
  readonly classCode?: number;
  /** The bits of `classCode` that count. Without this, all of them. */
  readonly classMask?: number;
}

export interface Identified {
  readonly ids: Partial<DeviceIds>;
  readonly classCode: number;
}

export const classMaskOf = (row: DeviceMatch): number =>
  row.classCode === undefined ? 0 : (row.classMask ?? 0xff_ffff);

export function matchesDevice(row: DeviceMatch, { ids, classCode }: Identified): boolean {
  return (
    (row.vendor === undefined || row.vendor === ids.vendor) &&
    (row.device === undefined || row.device === ids.device) &&
    (row.subsystemVendor === undefined || row.subsystemVendor === ids.subsystemVendor) &&
    (row.subsystemDevice === undefined || row.subsystemDevice === ids.subsystemDevice) &&
    (((row.classCode ?? 0) ^ classCode) & classMaskOf(row)) === 0
  );
}

/** A row for each of one vendor's devices. */
export const vendorDevices = (vendor: number, ...devices: number[]): DeviceMatch[] =>
  devices.map((device) => ({ vendor, device }));
