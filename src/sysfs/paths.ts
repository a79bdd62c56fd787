import type { Bus } from '../kernel/bus.js';
import type { Device } from '../kernel/device.js';
import { type Link, link } from './node.js';

/** The directory that holds a bus's devices. VFs on a virtual bus stand beside their PF. */
export function holderPath(bus: Bus): string {
  if (bus.bridge) return devicePath(bus.bridge);
  if (bus.parent) return holderPath(bus.parent);
  const { host, description } = bus.hostBridge;
  const parent = host ? devicePath(host) : description.parentPath ? `devices/${description.parentPath}` : 'devices';
  return `${parent}/pci${bus.name}`;
}

export const devicePath = (device: Device): string => `${holderPath(device.bus)}/${device.name}`;

export const busPath = (bus: Bus): string => `${holderPath(bus)}/pci_bus/${bus.name}`;

export const linkToDevice = (device: Device): Link => link(devicePath(device), device.lifetime);
