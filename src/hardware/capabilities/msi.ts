import { Capability, Msi, field } from '../../pci/registers.js';
import type { CapabilityBlock, Register } from '../register.js';

export const msi: CapabilityBlock = {
  id: Capability.MSI,
  prefix: 'MSI',
  registers(site) {
    const control = site.read(Msi.CONTROL, 2);
    const data = Msi.ADDRESS + (control & Msi.WIDE ? 8 : 4);
    const registers: Register[] = [
      { name: 'FLAGS', offset: Msi.CONTROL, width: 2, writable: Msi.ENABLE | Msi.ENABLED_COUNT },
      { name: 'ADDRESS_LO', offset: Msi.ADDRESS, width: 4, writable: 0xffff_fffc },
      { name: 'DATA', offset: data, width: 2, writable: 0xffff },
    ];
    if (control & Msi.WIDE) {
      registers.push({ name: 'ADDRESS_HI', offset: Msi.ADDRESS + 4, width: 4, writable: 0xffff_ffff });
    }
    if (control & Msi.MASKABLE) {
      const vectors = Math.min(32, 1 << field(control, Msi.REQUESTED_COUNT));
      registers.push({ name: 'MASK', offset: data + 4, width: 4, writable: 2 ** vectors - 1 });
    }
    return registers;
  },
};
