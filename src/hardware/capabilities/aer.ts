import { Aer, Capability, PortType } from '../../pci/registers.js';
import type { CapabilityBlock, Register } from '../register.js';

const UNCORRECTABLE = 0xffff_f031;
const CORRECTABLE = 0x0000_f1c1;
const FATAL_BY_DEFAULT = 0x0046_2030;
const MASKED_BY_DEFAULT = 0x0000_e000;
// Each of these enables sits one bit above the bit that says the function has the feature.
const OPTIONAL_FEATURES = 0x2a0;

const sticky = (register: Omit<Register, 'width'>): Register => ({ width: 4, sticky: 0xffff_ffff, ...register });

const ERROR_REGISTERS: readonly Register[] = [
  { name: 'UNCOR_STATUS', offset: Aer.UNCOR_STATUS, clearable: UNCORRECTABLE },
  { name: 'UNCOR_MASK', offset: Aer.UNCOR_MASK, writable: UNCORRECTABLE },
  { name: 'UNCOR_SEVER', offset: Aer.UNCOR_SEVERITY, writable: UNCORRECTABLE, reset: FATAL_BY_DEFAULT },
  { name: 'COR_STATUS', offset: Aer.COR_STATUS, clearable: CORRECTABLE },
  { name: 'COR_MASK', offset: Aer.COR_MASK, writable: CORRECTABLE, reset: MASKED_BY_DEFAULT },
].map(sticky);

const ROOT_REGISTERS: readonly Register[] = [
  { name: 'ROOT_COMMAND', offset: Aer.ROOT_COMMAND, width: 4, writable: 0x7 },
  { name: 'ROOT_STATUS', offset: Aer.ROOT_STATUS, width: 4, clearable: 0x7f, sticky: 0x7f },
];

export const advancedErrorReporting: CapabilityBlock = {
  id: Capability.AER,
  prefix: 'AER',
  registers(site) {
    const { portType } = site.owner;
    const enables = (site.read(Aer.CONTROL, 4) & OPTIONAL_FEATURES) << 1;
    return [
      ...ERROR_REGISTERS,
      sticky({ name: 'CAP', offset: Aer.CONTROL, writable: enables }),
      ...(portType === PortType.ROOT_PORT || portType === PortType.EVENT_COLLECTOR ? ROOT_REGISTERS : []),
    ];
  },
};
