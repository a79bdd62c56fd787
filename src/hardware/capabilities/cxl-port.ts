import { isCxlPort } from '../../pci/cxl.js';
import { Capability, CxlPort } from '../../pci/registers.js';
import type { CapabilityBlock } from '../register.js';

export const cxlPort: CapabilityBlock = {
  id: Capability.DVSEC,
  prefix: 'CXL_PORT',
  registers: (site) =>
    isCxlPort(site, 0) ? [{ name: 'CTL', offset: CxlPort.CONTROL, width: 2, writable: 0x400f }] : [],
};
