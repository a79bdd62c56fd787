import { Ari, Capability } from '../../pci/registers.js';
import type { CapabilityBlock } from '../register.js';

const FUNCTION_GROUP = 0x70;

export const alternativeRoutingId: CapabilityBlock = {
  id: Capability.ARI,
  prefix: 'ARI',
  registers(site) {
    const groupKinds = site.read(Ari.CAPABILITIES, 2) & 0x3;
    return [{ name: 'CTRL', offset: Ari.CONTROL, width: 2, writable: groupKinds && groupKinds | FUNCTION_GROUP }];
  },
};
