// The first time that the kernel meets a function, at boot or on a card, it sets it up as the machine describes it.
import { matchesDevice } from '../pci/device-match.js';
import { errnoOf } from '../pci/errors.js';
import type { Device } from './device.js';
import { forgetRecordedDriver } from './drivers/binding.js';
import { enableDevice } from './enable.js';
import { enableVirtuals } from './sriov.js';

/** Brings about what the description shows and drivers alone do not: VFs, and devices enabled by hand. */
export async function reachDescribedState(device: Device): Promise<void> {
  const { sriov, companion, binding } = device;
  if (companion.notes.driver !== binding?.driver.name) forgetRecordedDriver(device);
  const count = sriov?.countAtBoot ?? 0;
  if (sriov && count > 0 && (device.adopting || binding?.driver.supportsSriov)) {
    await errnoOf(() =>
      device.whileLocked(() => (sriov.virtuals.length > 0 ? undefined : enableVirtuals(device, sriov, count))),
    );
  }
  const { enableCount = 0 } = companion.notes;
  if (device.enableCount >= enableCount) return;
  await enableDevice(device);
  device.enableCount = enableCount;
}

/** A generic driver that the machine names was told the device's IDs, so it takes the device again after unbind. */
function rememberIds(device: Device): void {
  const driver = device.binding?.driver;
  if (!driver?.definition.generic || device.driverOverride !== undefined) return;
  if (driver.dynamicIds.some((row) => matchesDevice(row, device))) return;
  driver.dynamicIds.push({ vendor: device.ids.vendor, device: device.ids.device });
}

/** From here on it is a device like any other. */
export function leaveDescription(device: Device): void {
  rememberIds(device);
  device.asDescribed = device.adopting = false;
}
