// Turns names back into numbers. The file that printed them may be years older or newer than this computer's.
import { groupBy } from '../facts.js';
import { type Named, type PciIds, type Vendor, devicesOf, subsystemsOf } from './pci-ids.js';

export interface Found {
  readonly vendor: number;
  /** Whether the vendor's name is in pci.ids as it stands, and leads to this ID alone. */
  readonly isVendorSure: boolean;
  /** Every device that has the name. */
  readonly devices: readonly number[];
  /** The device's name is only like one in pci.ids. */
  readonly isSimilar?: boolean;
}

/** Vendors that have changed their name, or share it with a lesser one, by how their names start. The usual ID is first. */
const KNOWN_VENDORS: readonly (readonly [RegExp, ...number[]])[] = [
  [/^(Advanced Micro Devices.{0,20}\bATI\b\]?|ATI Tech\w*( Inc\.?)?|AMD\/ATI)/i, 0x1002],
  [/^((AMD |Xilinx )?Solarflare( Communications)?)/i, 0x1924],
  [/^(AMD )?Pensando( Systems)?( Inc\.?)?/i, 0x1dd8],
  [/^(Advanced Micro Devices(, Inc\.)?( \[AMD\])?|AMD\b)/i, 0x1022, 0x1002],
  [/^(Broadcom \/ LSI|LSI Logic( \/ Symbios Logic)?|Avago( Technologies)?|Symbios Logic)/i, 0x1000],
  [/^(Broadcom \/ PLX|PLX Technology(, Inc\.)?)/i, 0x10b5],
  [/^Broadcom( Corp\w*\.?| Limited| Inc\.( and subsidiaries)?)?/i, 0x14e4, 0x1166],
  [/^Intel( Corp\w*\.?)?(?= |$)/i, 0x8086],
  [/^NVIDIA( Corp\w*\.?)?/i, 0x10de, 0x15b3],
  [/^Mellanox( Technologies)?/i, 0x15b3],
  [/^(Qualcomm Atheros|Atheros Communications( Inc\.?)?|Attansic Technology( Corp\.)?)/i, 0x168c, 0x1969],
  [/^Qualcomm( Technologies,? Inc\.?)?/i, 0x17cb, 0x168c],
  [/^Realtek( Semiconductor( Co\.,? Ltd\.?| Corp\.)?)?/i, 0x10ec],
  [/^(Red Hat,? Inc\.?|Qumranet, Inc\.)/i, 0x1af4, 0x1b36],
  [/^Marvell( Technology Group Ltd\.?)?/i, 0x1b4b, 0x11ab],
  [/^(San[dD]isk( Corp\.?)?|Western Digital(?= WD))/, 0x15b7],
  [/^(Ralink( corp\.| Technology, Corp\.)?)/i, 0x1814],
  [/^Samsung( Electronics Co\.?,? Ltd\.?)?/i, 0x144d],
  [/^(Hewlett[- ]Packard( Company| Enterprise)?|HP Inc\.)/i, 0x103c, 0x1590],
  [/^(Aquantia( Corp\.)?)/i, 0x1d6a],
  [/^(Matrox (Graphics, Inc\.|Electronics Systems Ltd\.))/i, 0x102b],
  [/^(Toshiba America Info Systems|Toshiba Corporation)/i, 0x1179],
];

const LONGEST_VENDOR_WORDS = 16;
/** A search among similar names is slow, and no real host has more unknown ones. */
const MOST_SEARCHES = 300;
const LEAST_LIKENESS = 0.7;
const NUMBERED_DEVICE = /(?:^| )(?:Unknown device|Device) ([0-9a-f]{4})$/i;

/** Punctuation and case change between editions of the file. */
const keyOf = (name: string): string => name.toLowerCase().replace(/[^a-z0-9+]/g, '');
const wordsOf = (name: string): Set<string> => new Set(name.toLowerCase().match(/[a-z0-9]+/g));
const byKey = <Item extends Named>(items: Iterable<Item>): Map<string, Item[]> =>
  groupBy(items, ({ name }) => keyOf(name));
const idsOf = (items: readonly Named[] = []): number[] => items.map(({ id }) => id);

/** The share of their words that two names have in common. Zero if each has a model number that the other lacks. */
function likeness(one: ReadonlySet<string>, other: ReadonlySet<string>): number {
  const extra = [[...one].filter((word) => !other.has(word)), [...other].filter((word) => !one.has(word))];
  if (extra.every((words) => words.some((word) => /\d/.test(word)))) return 0;
  return 1 - extra.flat().length / (one.size + other.size);
}

/** One way to read a text: as this vendor, and then a device's name. */
interface Reading {
  readonly vendor: number;
  readonly name: string;
  readonly isExact: boolean;
}

export class NameIndex {
  private readonly vendorsByName: Map<string, Vendor[]>;
  private readonly devicesByVendor = new Map<number, Map<string, Named[]>>();
  private searches = 0;

  constructor(private readonly ids: PciIds) {
    // Of vendors with one name, the one with most devices is the likeliest.
    this.vendorsByName = byKey([...ids.vendors.values()].sort((a, b) => b.body.length - a.body.length));
  }

  /** Each input gets the same number of searches. */
  startInput(): this {
    this.searches = 0;
    return this;
  }

  get isEmpty(): boolean {
    return this.ids.vendors.size === 0;
  }

  findClass(name: string): number | undefined {
    const key = keyOf(name);
    return this.ids.classes.find((each) => keyOf(each.name) === key)?.id;
  }

  nameOf(vendor: number, device: number): string | undefined {
    const line = `\n\t${device.toString(16).padStart(4, '0')} `;
    const body = this.ids.vendors.get(vendor)?.body ?? '';
    return body.includes(line) ? body.slice(body.indexOf(line) + line.length).split('\n', 1)[0] : undefined;
  }

  /** `text` is a vendor's name and then a device's. With no such device, `devices` is empty. */
  findDevice(text: string, vendor?: number): Found | undefined {
    const readings = this.readings(text, vendor);
    const found = this.find(text, readings, (each, name) => idsOf(this.devices(each).get(keyOf(name))));
    if (found?.devices.length || ++this.searches > MOST_SEARCHES) return found;
    return this.findByEnd(text, readings, vendor) ?? this.findSimilar(readings) ?? found;
  }

  /** A subsystem is named under its device, or has its device's name. */
  findSubsystem(text: string, owner: { vendor: number; device: number }): Found | undefined {
    const ownerVendor = this.ids.vendors.get(owner.vendor);
    return this.find(text, this.readings(text), (vendor, name) => {
      const listed = byKey(ownerVendor ? subsystemsOf(ownerVendor, owner.device, vendor) : []).get(keyOf(name));
      const isOwner = vendor === owner.vendor && idsOf(this.devices(vendor).get(keyOf(name))).includes(owner.device);
      return listed ? idsOf(listed) : isOwner ? [owner.device] : [];
    });
  }

  private devices(id: number): Map<string, Named[]> {
    const vendor = this.ids.vendors.get(id);
    const devices = this.devicesByVendor.get(id) ?? byKey(vendor ? devicesOf(vendor) : []);
    this.devicesByVendor.set(id, devices);
    return devices;
  }

  /** The likeliest first: the longest vendor's name, and then the vendor that usually goes by it. */
  private readings(text: string, only?: number): Reading[] {
    const words = text.split(' ');
    const readings = KNOWN_VENDORS.flatMap(([start, ...vendors]) =>
      start.test(text)
        ? vendors.map((vendor) => ({ vendor, name: text.replace(start, '').trim(), isExact: false }))
        : [],
    );
    for (let count = Math.min(words.length, LONGEST_VENDOR_WORDS); count > 0; count--) {
      const name = words.slice(count).join(' ');
      for (const { id } of this.vendorsByName.get(keyOf(words.slice(0, count).join(''))) ?? []) {
        readings.push({ vendor: id, name, isExact: true });
      }
    }
    if (only === undefined) return readings.sort((a, b) => a.name.length - b.name.length);
    return [...readings.filter(({ vendor }) => vendor === only), { vendor: only, name: text, isExact: true }];
  }

  private find(
    text: string,
    readings: readonly Reading[],
    lookUp: (vendor: number, name: string) => number[],
  ): Found | undefined {
    const digits = NUMBERED_DEVICE.exec(text)?.[1];
    const number = digits === undefined ? undefined : parseInt(digits, 16);
    const [likeliest] = readings;
    if (!likeliest) return undefined;
    const named = readings.flatMap(({ vendor, name }) => {
      const devices = number === undefined && name !== '' ? lookUp(vendor, name) : [];
      return devices.length > 0 ? [{ vendor, devices }] : [];
    });
    if (named[0]) return { ...named[0], isVendorSure: named.every(({ vendor }) => vendor === named[0]?.vendor) };
    const rivals = readings.filter(({ name }) => name === likeliest.name);
    const exact = rivals.filter(({ isExact }) => isExact).map(({ vendor }) => vendor);
    const holder = number === undefined ? undefined : rivals.find(({ vendor }) => this.nameOf(vendor, number));
    const { vendor } = (exact.length > 1 && holder) || likeliest;
    const isWhole = number === undefined || /^(Unknown )?device \w+$/i.test(likeliest.name);
    const isVendorSure = isWhole && exact.length === 1 && exact[0] === vendor;
    return { vendor, isVendorSure, devices: number === undefined ? [] : [number] };
  }

  /** For a vendor under a name that this pci.ids lacks: a device whose name ends the text. */
  private findByEnd(text: string, readings: readonly Reading[], only?: number): Found | undefined {
    const words = text.split(' ');
    const start = wordsOf(words.slice(0, 2).join(' '));
    const kin = [...this.ids.vendors.values()].filter(({ name }) =>
      start.has(/[a-z0-9]*/.exec(name.toLowerCase())?.[0] ?? ''),
    );
    for (let count = 1; count < Math.min(words.length, LONGEST_VENDOR_WORDS); count++) {
      const name = words.slice(count).join(' ');
      // The words that are skipped must be the vendor's, and a name such as "Audio Controller" fits too many.
      if (readings.some((reading) => reading.name.length >= name.length && reading.isExact) || !/\d/.test(name))
        continue;
      const others =
        only === undefined ? [...this.ids.vendors.values()].filter(({ body }) => body.includes(`  ${name}\n`)) : [];
      for (const vendor of only === undefined ? idsOf([...kin, ...others]) : [only]) {
        const devices = idsOf(this.devices(vendor).get(keyOf(name)));
        if (devices.length > 0) return { vendor, isVendorSure: false, devices };
      }
    }
    return undefined;
  }

  private findSimilar(readings: readonly Reading[]): Found | undefined {
    let best: Found | undefined;
    let most = LEAST_LIKENESS;
    for (const { vendor, name, isExact } of readings.filter(({ name }) => /\d/.test(name))) {
      const words = wordsOf(name);
      const models = [...words].filter((word) => /\d/.test(word));
      for (const [key, devices] of this.devices(vendor)) {
        const score = models.some((word) => key.includes(word)) ? likeness(words, wordsOf(devices[0]?.name ?? '')) : 0;
        if (score > most)
          [best, most] = [{ vendor, isVendorSure: isExact, devices: idsOf(devices), isSimilar: true }, score];
      }
    }
    return best;
  }
}
