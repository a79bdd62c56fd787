// Ranges that Linux lists among a function's resources although no BAR holds them.
import { ROM_INDEX } from '../../pci/bars.js';
import { DeviceClass, Header } from '../../pci/registers.js';
import { type RecordedFunction, classOf } from './recording.js';

const SHADOW_ROM = 0xc_0000n;

/** The copy of the boot display's ROM that firmware leaves in memory. */
export const isShadowRom = (index: number | undefined, address: bigint): boolean =>
  index === ROM_INDEX && address === SHADOW_ROM;

const LEGACY_IDE_PORTS = [0x1f0n, 0x3f4n, 0x3f6n, 0x170n, 0x374n, 0x376n];

/** The ports of an IDE channel in compatibility mode. */
export function isLegacyIdePort(fn: RecordedFunction, address: bigint): boolean {
  const bothNative = (fn.image.read(Header.CLASS_PROG, 1) & 0x5) === 0x5;
  return classOf(fn) === DeviceClass.IDE && !bothNative && LEGACY_IDE_PORTS.includes(address);
}
