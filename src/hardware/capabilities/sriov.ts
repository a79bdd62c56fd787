import { virtualBars } from '../../pci/bars.js';
import { Capability, Sriov } from '../../pci/registers.js';
import { barRegisters } from '../bar-registers.js';
import type { CapabilityBlock } from '../register.js';

export const sriov: CapabilityBlock = {
  id: Capability.SRIOV,
  prefix: 'SRIOV',
  registers(site) {
    const { owner, base } = site;
    const enabled = (): boolean => (site.read(Sriov.CONTROL, 2) & Sriov.VF_ENABLE) !== 0;
    return [
      {
        name: 'CTRL',
        offset: Sriov.CONTROL,
        width: 2,
        writable: Sriov.VF_ENABLE | Sriov.VF_MEMORY | Sriov.ARI_HIERARCHY,
        keptByFlr: Sriov.ARI_HIERARCHY,
        onWrite(_written, previous) {
          if (enabled() && !(previous & Sriov.VF_ENABLE)) owner.virtuals?.powerOn();
        },
      },
      { name: 'STATUS', offset: Sriov.STATUS, width: 2, clearable: 0x1 },
      { name: 'NUM_VF', offset: Sriov.NUM_VFS, width: 2, writable: enabled() ? 0 : 0xffff },
      { name: 'SYS_PGSIZE', offset: Sriov.SYSTEM_PAGE_SIZE, width: 4, writable: 0xffff_ffff, reset: 1 },
      ...barRegisters(virtualBars(owner.config.image, base), owner.description.sriov?.barSizes ?? {}, base),
    ];
  },
};
