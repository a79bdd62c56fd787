import { vendorDevices } from '../../pci/device-match.js';
import { Companion } from '../companion.js';
import { removeAllOn } from '../hierarchy/remove.js';
import { addDevices, scanRoot } from '../hierarchy/scan.js';
import { walkDevices } from '../hierarchy/walk.js';
import { assignResources } from '../resources/assign.js';
import type { DriverDefinition } from './driver.js';

/** Intel's Volume Management Device: a whole PCI domain, which is there only while this driver has the device. */
export const vmd: DriverDefinition = {
  name: 'vmd',
  ids: vendorDevices(0x8086, 0x201d, 0x28c0, 0x467f, 0x4c3d, 0x7d0b, 0x9a0b, 0xa77f, 0xad0b),
  sriov: false,
  async attach({ device }) {
    const { kernel } = device;
    const root = kernel.hardware.roots.find(({ host }) => host && Companion.of(host) === device.companion);
    if (!root) return;
    const bus = await scanRoot(kernel, { description: root.description, host: device });
    assignResources(bus);
    const found = [...walkDevices(bus)];
    await kernel.modules.loadDriversFor(found);
    await addDevices(found);
  },
  async detach({ device }) {
    for (const bus of device.kernel.rootBuses.values()) if (bus.hostBridge.host === device) await removeAllOn(bus);
  },
};
