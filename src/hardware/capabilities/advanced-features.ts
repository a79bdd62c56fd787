import { Af, Capability } from '../../pci/registers.js';
import type { CapabilityBlock } from '../register.js';

export const advancedFeatures: CapabilityBlock = {
  id: Capability.AF,
  prefix: 'AF',
  registers: (site) => [
    {
      name: 'CTRL',
      offset: Af.CONTROL,
      width: 1,
      onWrite(written) {
        const hasFlr = (site.read(Af.CAPABILITIES, 1) & Af.HAS_FLR) === Af.HAS_FLR;
        if (hasFlr && written & Af.FLR) site.owner.reset(['af_flr']);
      },
    },
  ],
};
