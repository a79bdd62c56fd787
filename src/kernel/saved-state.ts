import type { Width } from '../pci/config.js';
import { Aer, Capability, Express, PortType, facesDownstream } from '../pci/registers.js';
import { resizableEntries } from '../pci/resizable.js';
import { configureAcs } from './acs.js';
import type { DeviceConfig } from './device-config.js';
import type { Device } from './device.js';
import { programVectors } from './msi.js';
import { restoreSriov } from './sriov.js';
import { type SavedTph, restoreTph, saveTph } from './tph.js';

export interface SavedState {
  /** Offset, width and value, over and over, in the order that they are put back. */
  readonly registers: Uint32Array;
  readonly tph: SavedTph | undefined;
}

type Location = readonly [offset: number, width: Width];

// The header goes from its end, so that BARs and windows are back before Command turns decoding on.
const HEADER: readonly Location[] = Array.from({ length: 15 }, (_, index) => [4 * (15 - index), 4]);

const words = (...offsets: (number | false)[]): Location[] => offsets.flatMap((at) => (at === false ? [] : [[at, 2]]));

function expressRegisters(express: DeviceConfig, { portType }: Device): Location[] {
  const flags = express.read(Express.FLAGS, 2);
  const version2 = (flags & Express.FLAGS_VERSION) > 1;
  return words(
    Express.DEVCTL,
    Express.LNKCTL,
    facesDownstream(portType) && Express.SLTCTL,
    portType === PortType.ROOT_PORT && Express.RTCTL,
    version2 && Express.DEVCTL2,
    version2 && Express.LNKCTL2,
  );
}

function aerRegisters(_aer: DeviceConfig, { portType }: Device): Location[] {
  const offsets: number[] = [Aer.UNCOR_MASK, Aer.UNCOR_SEVERITY, Aer.COR_MASK, Aer.CONTROL];
  return [...offsets, ...(portType === PortType.ROOT_PORT ? [Aer.ROOT_COMMAND] : [])].map((offset) => [offset, 4]);
}

const SAVED_CAPABILITIES: readonly [number, (capability: DeviceConfig, device: Device) => Location[]][] = [
  [Capability.EXPRESS, expressRegisters],
  [Capability.RESIZABLE_BAR, (rebar) => resizableEntries(rebar, 0).map(({ control }) => [control, 4])],
  [Capability.AER, aerRegisters],
];

export function saveState(device: Device): void {
  const values: number[] = [];
  const save = (config: DeviceConfig, locations: readonly Location[]): void => {
    for (const [offset, width] of locations) values.push(config.base + offset, width, config.read(offset, width));
  };
  for (const [id, locate] of SAVED_CAPABILITIES) {
    const capability = device.capability(id);
    if (capability) save(capability, locate(capability, device));
  }
  save(device.config, HEADER);
  device.savedState = { registers: new Uint32Array(values), tph: saveTph(device) };
}

/** Puts back what was last saved. Interrupts, ACS and SR-IOV come from what the kernel knows of them instead. */
export function restoreState(device: Device): void {
  const { config, savedState } = device;
  if (!savedState) return;
  for (let index = 0; index < savedState.registers.length; index += 3) {
    const [offset = 0, width, value = 0] = savedState.registers.subarray(index, index + 3);
    if (config.read(offset, width as Width) !== value) config.write(offset, width as Width, value);
  }
  if (savedState.tph) restoreTph(device, savedState.tph);
  programVectors(device);
  configureAcs(device);
  restoreSriov(device);
}
