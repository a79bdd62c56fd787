import { Capability, Msix } from '../../pci/registers.js';
import type { CapabilityBlock } from '../register.js';

export const msix: CapabilityBlock = {
  id: Capability.MSIX,
  prefix: 'MSIX',
  registers: () => [{ name: 'FLAGS', offset: Msix.CONTROL, width: 2, writable: Msix.ENABLE | Msix.MASK_ALL }],
  afterReset: ({ owner }) => owner.vectorControls.clear(),
};
