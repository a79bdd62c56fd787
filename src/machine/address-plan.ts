import type { BarSizes, FunctionDescription } from '../hardware/description.js';
import { APERTURES, AddressPool, between, endOf } from '../pci/address-pool.js';
import { type Bar, headerBars, readBarAddress, spaceKindOf, virtualBars, writeBarAddress } from '../pci/bars.js';
import { ConfigImage, findCapability, headerTypeOf, updateBits } from '../pci/config.js';
import { Capability, Command, Express, Header, HeaderType, Sriov } from '../pci/registers.js';
import {
  HOT_PLUG_RESERVE,
  type SpaceKind,
  type SpaceRequest,
  WINDOW_KINDS,
  alignUp,
  byAlignment,
  isWideWindow,
  readWindow,
  windowFor,
  windowKindFor,
  writeWindow,
} from '../pci/windows.js';

/** A function whose config image firmware is filling in. */
export interface Draft {
  readonly original: FunctionDescription;
  readonly description: FunctionDescription;
  readonly image: ConfigImage;
  /** Undefined unless it is a bridge. */
  readonly children?: readonly Draft[];
}

/** A BAR, or a window with all that is in it. */
interface Need extends SpaceRequest, SpaceKind {
  place(start: bigint): void;
}

interface SizedBar extends SpaceRequest {
  readonly bar: Bar;
}

function sizedBars({ barSizes, sriov: described }: FunctionDescription, image: ConfigImage): SizedBar[] {
  const sized = (bars: Bar[], sizes: BarSizes, copies: number): SizedBar[] =>
    bars.flatMap((bar) => {
      const alignment = sizes[bar.index];
      return alignment && copies ? [{ bar, alignment, size: alignment * BigInt(copies) }] : [];
    });
  const own = sized(headerBars(image), barSizes, 1);
  const sriov = described && findCapability(image, Capability.SRIOV);
  if (!described || sriov === undefined) return own;
  return [...own, ...sized(virtualBars(image, sriov), described.barSizes, image.read(sriov + Sriov.TOTAL_VFS, 2))];
}

function isHotPlugPort(image: ConfigImage): boolean {
  const express = findCapability(image, Capability.EXPRESS);
  if (express === undefined || !(image.read(express + Express.FLAGS, 2) & Express.FLAGS_SLOT)) return false;
  return (image.read(express + Express.SLTCAP, 4) & Express.SLTCAP_HOT_PLUG) !== 0;
}

function startDecoding(image: ConfigImage, { io }: SpaceKind): void {
  updateBits(image, Header.COMMAND, 2, io ? Command.IO : Command.MEMORY, 0xffff);
}

function windowNeeds(image: ConfigImage, children: readonly Draft[]): Need[] {
  const wide = isWideWindow(image, 'prefetchable');
  const below = children.flatMap(needsOf);
  return WINDOW_KINDS.flatMap((kind) => {
    writeWindow(image, kind, undefined);
    const inside = below.filter((need) => windowKindFor(need, wide) === kind).sort(byAlignment);
    const { size: used, alignment } = windowFor(kind, inside);
    // I/O space is too scarce to set aside.
    const reserve = kind !== 'io' && isHotPlugPort(image) ? HOT_PLUG_RESERVE[kind] : 0n;
    const size = used > reserve ? used : reserve;
    const space = { io: kind === 'io', prefetchable: kind === 'prefetchable', wide: wide && kind === 'prefetchable' };
    const place = (start: bigint): void => {
      writeWindow(image, kind, { start, size });
      startDecoding(image, space);
      let next = start;
      for (const need of inside) {
        next = alignUp(next, need.alignment);
        need.place(next);
        next += need.size;
      }
    };
    return size > 0n ? [{ size, alignment, place, ...space }] : [];
  });
}

function needsOf({ description, image, children }: Draft): Need[] {
  // The kernel passes over a function that has no class, and so this does.
  if (!children && image.read(Header.CLASS_DEVICE, 2) === 0) return [];
  const bars = sizedBars(description, image).map(({ bar, size, alignment }): Need => {
    const space = spaceKindOf(bar);
    const place = (start: bigint): void => {
      writeBarAddress(image, bar, start);
      startDecoding(image, space);
    };
    return { size, alignment, place, ...space };
  });
  return children ? [...bars, ...windowNeeds(image, children)] : bars;
}

/** Lays out the address space of a whole machine. */
export class AddressPlan {
  readonly #io = new AddressPool();
  readonly #memory = new AddressPool();

  /** `fixed` are the functions on root buses that keep the addresses they have. */
  constructor(fixed: readonly FunctionDescription[]) {
    for (const description of fixed) {
      const image = new ConfigImage(description.config);
      for (const { bar, size } of sizedBars(description, image)) {
        (bar.kind === 'io' ? this.#io : this.#memory).claim({ start: readBarAddress(image, bar), size });
      }
      for (const kind of headerTypeOf(image) === HeaderType.BRIDGE ? WINDOW_KINDS : []) {
        const window = readWindow(image, kind);
        if (window) (kind === 'io' ? this.#io : this.#memory).claim(window);
      }
    }
  }

  assign(onRootBuses: readonly Draft[]): void {
    // Going on from the last address keeps a large machine from searching the same ranges again.
    const resumeAt = new Map<object, bigint>();
    for (const need of onRootBuses.flatMap(needsOf).sort(byAlignment)) {
      const { low, high, io } = APERTURES;
      const choices = need.io ? io : !need.wide ? low : need.prefetchable ? high : [...low, ...high];
      for (const aperture of choices) {
        const rest = between(resumeAt.get(aperture) ?? aperture.start, endOf(aperture));
        const range = (need.io ? this.#io : this.#memory).allocate(need, rest);
        if (!range) continue;
        resumeAt.set(aperture, endOf(range));
        need.place(range.start);
        break;
      }
    }
  }
}
