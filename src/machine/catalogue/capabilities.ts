// The power-on bytes of each capability but PCI Express, which has a file of its own.
import {
  Acs,
  Aer,
  Af,
  Capability,
  CxlPort,
  Msi,
  Msix,
  Pm,
  ResizableBar,
  Sriov,
  Tph,
  toField,
} from '../../pci/registers.js';
import { type BarType, type CapabilityImage, type Register, barRegisters } from './image-builder.js';

const PM_VERSION = 3;
const PME_FROM_D0_AND_D3 = 0xc800;

export interface PmOptions {
  readonly noSoftReset?: boolean;
  readonly d1?: boolean;
  readonly d2?: boolean;
  readonly pme?: boolean;
}

export function pmCapability({ noSoftReset, d1, d2, pme }: PmOptions = {}): CapabilityImage {
  const states = (d1 ? Pm.D1_SUPPORT : 0) | (d2 ? Pm.D2_SUPPORT : 0);
  return {
    id: Capability.PM,
    size: 8,
    registers: [
      [Pm.CAPABILITIES, 2, PM_VERSION | states | (pme ? PME_FROM_D0_AND_D3 : 0)],
      [Pm.CONTROL, 2, noSoftReset ? Pm.NO_SOFT_RESET : 0],
    ],
  };
}

export interface MsiOptions {
  readonly vectors?: number;
  readonly addressBits?: number;
  readonly maskable?: boolean;
}

export function msiCapability({ vectors = 1, addressBits = 64, maskable }: MsiOptions = {}): CapabilityImage {
  const wide = addressBits === 64;
  return {
    id: Capability.MSI,
    size: 12 + (wide ? 4 : 0) + (maskable ? 8 : 0),
    registers: [[Msi.CONTROL, 2, (Math.log2(vectors) << 1) | (wide ? Msi.WIDE : 0) | (maskable ? Msi.MASKABLE : 0)]],
  };
}

export interface MsixOptions {
  readonly vectors: number;
  readonly bar: number;
  readonly tableOffset: number;
  readonly pendingOffset: number;
}

export function msixCapability({ vectors, bar, tableOffset, pendingOffset }: MsixOptions): CapabilityImage {
  return {
    id: Capability.MSIX,
    size: 12,
    registers: [
      [Msix.CONTROL, 2, vectors - 1],
      [Msix.TABLE, 4, tableOffset | bar],
      [Msix.PBA, 4, pendingOffset | bar],
    ],
  };
}

export const VPD_CAPABILITY: CapabilityImage = { id: Capability.VPD, size: 8, registers: [] };

export const AF_CAPABILITY: CapabilityImage = {
  id: Capability.AF,
  size: 6,
  registers: [[2, 2, 6 | (Af.HAS_FLR << 8)]],
};

export const AER_CAPABILITY: CapabilityImage = {
  id: Capability.AER,
  version: 2,
  size: 0x48,
  registers: [
    // The specification's defaults: link and protocol errors are fatal, and advisory errors are masked.
    [Aer.UNCOR_SEVERITY, 4, 0x46_2030],
    [Aer.COR_MASK, 4, 0x2000],
    // It can generate and check ECRC.
    [Aer.CONTROL, 4, 0xa0],
  ],
};

export const ARI_CAPABILITY: CapabilityImage = { id: Capability.ARI, size: 8, registers: [] };

const ACS_TRANSLATION_BLOCKING = 0x2;

/** A port can redirect peer-to-peer traffic. An endpoint with no bits says that its functions have none. */
export function acsCapability(isPort: boolean): CapabilityImage {
  const redirecting = Acs.REQUEST_REDIRECT | Acs.COMPLETION_REDIRECT | Acs.UPSTREAM_FORWARDING;
  const bits = isPort ? Acs.SOURCE_VALIDATION | ACS_TRANSLATION_BLOCKING | redirecting : 0;
  return { id: Capability.ACS, size: 8, registers: [[Acs.CAPABILITIES, 2, bits]] };
}

export function serialNumberCapability(serial: bigint): CapabilityImage {
  return {
    id: Capability.SERIAL_NUMBER,
    size: 12,
    registers: [
      [4, 4, Number(serial & 0xffff_ffffn)],
      [8, 4, Number(serial >> 32n)],
    ],
  };
}

export interface SriovOptions {
  readonly total: number;
  readonly offset: number;
  readonly stride: number;
  readonly device: number;
  /** The PF's own function number. */
  readonly functionLink: number;
  readonly bars: readonly BarType[];
}

const REQUIRED_PAGE_SIZES = 0x553;

export function sriovCapability(options: SriovOptions): CapabilityImage {
  return {
    id: Capability.SRIOV,
    size: 0x40,
    registers: [
      [Sriov.INITIAL_VFS, 2, options.total],
      [Sriov.TOTAL_VFS, 2, options.total],
      [Sriov.FUNCTION_LINK, 1, options.functionLink],
      [Sriov.VF_OFFSET, 2, options.offset],
      [Sriov.VF_STRIDE, 2, options.stride],
      [Sriov.VF_DEVICE_ID, 2, options.device],
      [Sriov.SUPPORTED_PAGE_SIZES, 4, REQUIRED_PAGE_SIZES],
      [Sriov.SYSTEM_PAGE_SIZE, 4, 1],
      ...barRegisters(Sriov.BAR_0, options.bars),
    ],
  };
}

/** In the order of their bits in the capability register. */
export const TPH_MODES = ['no-st', 'interrupt-vector', 'device-specific'] as const;
/** In the order of their values in the capability register. */
export const TPH_TABLES = ['none', 'capability', 'msix'] as const;

export interface TphOptions {
  readonly modes: readonly (typeof TPH_MODES)[number][];
  readonly table: (typeof TPH_TABLES)[number];
  readonly size: number;
  readonly extended?: boolean;
}

export function tphCapability({ modes, table, size, extended }: TphOptions): CapabilityImage {
  // Every requester has No ST mode.
  const modeBits = modes.reduce((bits, mode) => bits | (1 << TPH_MODES.indexOf(mode)), 1);
  const tableBits =
    table === 'none' ? 0 : toField(TPH_TABLES.indexOf(table), Tph.TABLE_LOCATION) | toField(size - 1, Tph.TABLE_SIZE);
  return {
    id: Capability.TPH,
    size: Tph.TABLE + (table === 'capability' ? 2 * size : 0),
    registers: [[Tph.CAPABILITIES, 4, modeBits | tableBits | (extended ? Tph.EXTENDED_REQUESTER : 0)]],
  };
}

export interface ResizableBarOptions {
  readonly index: number;
  readonly size: bigint;
  readonly sizes: readonly bigint[];
}

export function resizableBarCapability(bars: readonly ResizableBarOptions[]): CapabilityImage {
  const order = (size: bigint): number => Math.log2(Number(size)) - 20;
  const registers = bars.flatMap(({ index, size, sizes }, position): Register[] => {
    const entry = position * ResizableBar.ENTRY_SIZE;
    const count = position === 0 ? toField(bars.length, ResizableBar.COUNT) : 0;
    return [
      [entry + ResizableBar.CAPABILITY, 4, sizes.reduce((bits, each) => bits | (0x10 << order(each)), 0)],
      [entry + ResizableBar.CONTROL, 4, index | count | toField(order(size), ResizableBar.SIZE)],
    ];
  });
  return { id: Capability.RESIZABLE_BAR, size: 4 + bars.length * ResizableBar.ENTRY_SIZE, registers };
}

const CXL_PORT_SIZE = 0x28;

export const CXL_PORT_CAPABILITY: CapabilityImage = {
  id: Capability.DVSEC,
  size: CXL_PORT_SIZE,
  registers: [
    [CxlPort.VENDOR, 4, CxlPort.CXL_VENDOR | (CXL_PORT_SIZE << 20)],
    [CxlPort.ID, 2, CxlPort.PORT_ID],
  ],
};

/** Any other capability, from the bytes that follow its header. */
export function rawCapability(id: number, version: number | undefined, body: readonly number[]): CapabilityImage {
  const header = id > 0xff ? 4 : 2;
  const registers = body.map((byte, index): Register => [header + index, 1, byte]);
  return { id, version, size: header + body.length, registers };
}
