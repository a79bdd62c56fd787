import { type Bar, flagBitsOf } from '../pci/bars.js';
import type { BarSizes } from './description.js';
import type { Register } from './register.js';

const ROM_ENABLE = 0x1;

/** The address bits below a BAR's size are read-only zeros, which is how software learns the size. */
export function barRegisters(bars: readonly Bar[], sizes: BarSizes, base = 0): Register[] {
  const registers: Register[] = [];
  for (const bar of bars) {
    const size = sizes[bar.index];
    const addressBits = size ? BigInt.asUintN(64, -size) : 0n;
    const offset = bar.offset - base;
    const writable = Number(addressBits & 0xffff_ffffn) & ~flagBitsOf(bar);
    if (bar.kind === 'rom') {
      registers.push({ name: 'ROM_ADDRESS', offset, width: 4, writable: size ? writable | ROM_ENABLE : 0 });
      continue;
    }
    registers.push({ name: `BASE_ADDRESS_${bar.index}`, offset, width: 4, writable });
    if (bar.kind === 'mem64') {
      const name = `BASE_ADDRESS_${bar.index + 1}`;
      registers.push({ name, offset: offset + 4, width: 4, writable: Number(addressBits >> 32n) });
    }
  }
  return registers;
}
