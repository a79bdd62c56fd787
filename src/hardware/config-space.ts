import { ConfigImage, type Width, allOnes, listCapabilities } from '../pci/config.js';
import { CONFIG_SIZE } from '../pci/registers.js';
import { hex } from '../pci/text.js';
import { CAPABILITY_BLOCKS } from './capabilities/index.js';
import type { PciFunction } from './function.js';
import { header } from './header.js';
import { type Block, type Register, type ResetDepth, type Site, afterReset, afterWrite } from './register.js';

const NO_BEHAVIOUR: Block = { registers: () => [] };

class PlacedBlock implements Site {
  constructor(
    readonly owner: PciFunction,
    private readonly image: ConfigImage,
    readonly base: number,
    readonly block: Block & { readonly prefix?: string },
    readonly capabilityId?: number,
  ) {}

  read(offset: number, width: Width): number {
    return this.image.read(this.base + offset, width);
  }

  write(offset: number, width: Width, value: number): void {
    this.image.write(this.base + offset, width, value);
  }
}

/** The rules of the function that was last written. Writes come in runs, and rules change only through their effects. */
let recent: { readonly space: ConfigSpace; readonly rules: Map<PlacedBlock, Register[]> } | undefined;

/** The registers that have any of the `width` bytes at `offset`. */
function registersAt(registers: readonly Register[], offset: number, width: Width): Register[] {
  return registers.filter((register) => register.offset < offset + width && offset < register.offset + register.width);
}

/** Stores a register's share of a write at `offset` in its block. Gives the effect, which is still to come. */
function store(site: Site, register: Register, offset: number, width: Width, value: number): (() => void) | undefined {
  const distance = offset - register.offset;
  const align = (bits: number): number =>
    ((distance >= 0 ? bits << (8 * distance) : bits >>> (-8 * distance)) & allOnes(register.width)) >>> 0;
  const lanes = align(allOnes(width));
  const previous = site.read(register.offset, register.width);
  const written = (align(value) & lanes) >>> 0;
  site.write(register.offset, register.width, afterWrite(register, previous, written, lanes));
  return register.onWrite && (() => register.onWrite?.(written, previous));
}

/** A function's bytes, and the one routine that applies its registers' rules to them. */
export class ConfigSpace {
  /** The bytes as the function itself sees and sets them. */
  readonly image: ConfigImage;
  /** By rising offset. Rules are worked out when they are needed, which keeps a function small. */
  readonly #blocks: PlacedBlock[];

  /** `bytes` become its own. */
  constructor(owner: PciFunction, bytes: Uint8Array) {
    const image = (this.image = new ConfigImage(bytes));
    const capabilities = listCapabilities(image, bytes.length).map(
      ({ id, offset }) => new PlacedBlock(owner, image, offset, CAPABILITY_BLOCKS.get(id) ?? NO_BEHAVIOUR, id),
    );
    this.#blocks = [new PlacedBlock(owner, image, 0, header), ...capabilities].sort((a, b) => a.base - b.base);
  }

  capability(id: number): Site | undefined {
    return this.#blocks.find((placed) => placed.capabilityId === id);
  }

  capabilities(id: number): Site[] {
    return this.#blocks.filter((placed) => placed.capabilityId === id);
  }

  write(offset: number, width: Width, value: number): void {
    const placed = this.#blockAt(offset);
    const relative = offset - placed.base;
    const registers = registersAt(this.#recentRegistersOf(placed), relative, width);
    const effects = registers.map((register) => store(placed, register, relative, width, value));
    // An effect may be a reset, which must not be followed by the rest of the same write.
    if (effects.some(Boolean)) recent = undefined;
    for (const effect of effects) effect?.();
  }

  reset(depth: ResetDepth): void {
    recent = undefined;
    for (const placed of this.#blocks) {
      for (const register of this.#registersOf(placed)) {
        const { offset, width } = register;
        placed.write(offset, width, afterReset(register, placed.read(offset, width), depth));
      }
    }
    for (const placed of this.#blocks) placed.block.afterReset?.(placed);
  }

  /** `COMMAND`, `EXP_DEVCTL`; the offset in hex where no register is modelled. */
  registerName(offset: number): string {
    const placed = this.#blockAt(offset);
    const [register] = registersAt(this.#recentRegistersOf(placed), offset - placed.base, 1);
    if (!register) return `0x${hex(offset, 2)}`;
    return placed.block.prefix ? `${placed.block.prefix}_${register.name}` : register.name;
  }

  #blockAt(offset: number): PlacedBlock {
    return this.#blocks.reduce((best, placed) => (placed.base <= offset ? placed : best));
  }

  #recentRegistersOf(placed: PlacedBlock): Register[] {
    if (recent?.space !== this) recent = { space: this, rules: new Map() };
    let registers = recent.rules.get(placed);
    if (!registers) recent.rules.set(placed, (registers = this.#registersOf(placed)));
    return registers;
  }

  /** A short or broken capability has no registers in the next block. */
  #registersOf(placed: PlacedBlock): Register[] {
    const next = this.#blocks[this.#blocks.indexOf(placed) + 1]?.base ?? this.image.bytes.length;
    const end = placed.base < CONFIG_SIZE ? Math.min(next, CONFIG_SIZE) : next;
    return placed.block.registers(placed).filter(({ offset, width }) => placed.base + offset + width <= end);
  }
}
