import { formatAddress, functionOf } from '../../pci/address.js';
import type { Device } from '../device.js';
import { DeviceMap, type Part } from '../part.js';
import type { Subsystems } from './child.js';
import { whileBoth } from './child-devices.js';

const [NVIDIA, ATI, AMD] = [0x10de, 0x1002, 0x1022];

/** The functions that a graphics card has beside its GPU, by function number: audio, USB, and USB Type-C. */
const CONSUMERS: Readonly<Partial<Record<number, { subclass: number; vendors: readonly number[] }>>> = {
  1: { subclass: 0x0403, vendors: [NVIDIA, ATI, AMD] },
  2: { subclass: 0x0c03, vendors: [NVIDIA, ATI] },
  3: { subclass: 0x0c80, vendors: [NVIDIA, ATI] },
};

const links = new DeviceMap<readonly Subsystems['devlink'][]>();

/** Those of which the device is either end. */
export const deviceLinksOf = (device: Device): Subsystems['devlink'][] =>
  links.get(device)?.filter(({ lifetime }) => !lifetime.ended) ?? [];

/** Linux records that a card's other functions need its GPU powered. */
export const gpuLinks: Part = {
  listed(consumer) {
    const { address, bus, classCode, ids, kernel } = consumer;
    const kind = CONSUMERS[functionOf(address.devfn)];
    if (kind?.subclass !== classCode >> 8 || !kind.vendors.includes(ids.vendor)) return;
    const supplier = bus.devices.get(formatAddress({ ...address, devfn: address.devfn & ~7 }));
    if (!supplier || supplier.classCode >> 16 !== 0x03) return;
    const link = kernel.children.add({
      subsystem: 'devlink',
      name: `pci:${supplier.name}--pci:${consumer.name}`,
      lifetime: whileBoth(supplier.lifetime, consumer.lifetime),
      supplier,
      consumer,
    });
    for (const end of [supplier, consumer]) links.set(end, [...deviceLinksOf(end), link]);
    consumer.log(`D0 power state depends on ${supplier.name}`);
  },
};
