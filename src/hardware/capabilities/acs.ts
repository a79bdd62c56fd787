import { Acs, Capability } from '../../pci/registers.js';
import type { CapabilityBlock } from '../register.js';

export const accessControl: CapabilityBlock = {
  id: Capability.ACS,
  prefix: 'ACS',
  registers: (site) => [
    { name: 'CTRL', offset: Acs.CONTROL, width: 2, writable: site.read(Acs.CAPABILITIES, 2) & 0x7f },
  ],
};
