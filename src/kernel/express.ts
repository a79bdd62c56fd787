import { Capability, Express, PortType, facesDownstream } from '../pci/registers.js';
import type { DeviceConfig } from './device-config.js';
import type { Device } from './device.js';
import { DeviceMap, type Part } from './part.js';

/** The second version of the capability adds the registers whose names end in 2. */
export const isVersion2 = (express: DeviceConfig): boolean =>
  (express.read(Express.FLAGS, 2) & Express.FLAGS_VERSION) > 1;

export function isHotPlugPort(device: Device): boolean {
  const express = facesDownstream(device.portType) ? device.capability(Capability.EXPRESS) : undefined;
  return !!express?.test(Express.FLAGS, Express.FLAGS_SLOT) && express.test(Express.SLTCAP, Express.SLTCAP_HOT_PLUG);
}

const knownSpeeds = new DeviceMap<number>();

/** The highest bit of the supported speeds, where the device lists them. */
function readFastestSpeed(express: DeviceConfig): number {
  const supported = isVersion2(express) ? express.read(Express.LNKCAP2, 4) & 0x7e : 0;
  return supported ? 31 - Math.clz32(supported) : express.read(Express.LNKCAP, 4) & Express.LINK_SPEED;
}

/** As the speed field of a link register holds it. */
export const fastestSpeedOf = (device: Device, express: DeviceConfig): number =>
  knownSpeeds.get(device) ?? readFastestSpeed(express);

export const expressBasics: Part = {
  probe(device) {
    const registers = device.capability(Capability.EXPRESS);
    if (!registers) return;
    if (device.kernel.traits.remembersLinkSpeed) knownSpeeds.set(device, readFastestSpeed(registers));
    if (device.physical || device.adopting || !(device.expressCapabilities & Express.DEVCAP_EXTENDED_TAGS)) return;
    if (registers.test(Express.DEVCTL, Express.DEVCTL_EXTENDED_TAGS)) return;
    device.log('enabling Extended Tags');
    registers.set(Express.DEVCTL, Express.DEVCTL_EXTENDED_TAGS);
  },
  savedRegisters(device) {
    const registers = device.capability(Capability.EXPRESS);
    return registers?.locate(2, [
      Express.DEVCTL,
      Express.LNKCTL,
      ...(facesDownstream(device.portType) ? [Express.SLTCTL] : []),
      ...(device.portType === PortType.ROOT_PORT ? [Express.RTCTL] : []),
      ...(isVersion2(registers) ? [Express.DEVCTL2, Express.LNKCTL2] : []),
    ]);
  },
};
