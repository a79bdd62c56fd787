import { Capability, Tph, field } from '../../pci/registers.js';
import type { CapabilityBlock, Register } from '../register.js';

export const tph: CapabilityBlock = {
  id: Capability.TPH,
  prefix: 'TPH',
  registers(site) {
    const capabilities = site.read(Tph.CAPABILITIES, 4);
    const hasTable = (capabilities & Tph.TABLE_LOCATION) === Tph.TABLE_IN_CAPABILITY;
    const length = hasTable ? Math.min(field(capabilities, Tph.TABLE_SIZE) + 1, Tph.MOST_TAGS_IN_CAPABILITY) : 0;
    const writable = capabilities & Tph.EXTENDED_REQUESTER ? 0xffff : 0xff;
    return [
      { name: 'CTRL', offset: Tph.CONTROL, width: 4, writable: Tph.MODE | Tph.REQUESTER_ENABLE },
      ...Array.from({ length }, (_, index): Register => ({
        name: `ST_${index}`,
        offset: Tph.TABLE + 2 * index,
        width: 2,
        writable,
      })),
    ];
  },
};
