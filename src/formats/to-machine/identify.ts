// Completes a function's IDs and class: from its numbers, or else from its names, or else with a placeholder.
import { DeviceClass } from '../../pci/registers.js';
import type { Assumptions } from '../assumptions.js';
import { type FunctionFacts, type Identity, hexIn } from '../facts.js';
import { classInWords, interfaceInWords } from './class-words.js';
import { type Found, NameIndex } from './name-index.js';
import { PciIds } from './pci-ids.js';

/** No company has it, and QEMU uses it for its own made-up devices. */
export const UNKNOWN_VENDOR = 0x1234;
const UNKNOWN_CLASS = 0xff00;
const ADVICE = 'use the output of lspci -nn';

let systemNames: NameIndex | undefined;

export class Identifier {
  private index: NameIndex | undefined;
  private readonly found = new Map<string, Found | undefined>();
  /** By vendor, then by all that is known of the device. */
  private readonly placeholders = new Map<number, Map<string, number>>();

  constructor(private readonly assumptions: Assumptions) {}

  identify(facts: FunctionFacts): Identity {
    const { ids = {}, names = {}, notes, address } = facts;
    const known = this.deviceOf(facts);
    const { vendor = UNKNOWN_VENDOR } = known;
    const deviceClass = ids.deviceClass ?? this.classOf(facts, known);
    const device = known.device ?? this.placeholder(vendor, `${deviceClass} ${names.device} ${notes?.driver}`);
    let { programmingInterface } = ids;
    if (programmingInterface === undefined) {
      programmingInterface = interfaceInWords(deviceClass, `${names.device} ${names.hints} ${notes?.driver}`) ?? 0;
      if (programmingInterface) this.assumptions.add('Programming interfaces were guessed from the class', address);
    }
    const { revision = 0 } = ids;
    return {
      vendor,
      device,
      deviceClass,
      programmingInterface,
      revision,
      ...this.subsystemOf(facts, { vendor, device }),
    };
  }

  /** Whether its name, or for lack of one that of its IDs, calls it a VF. The first functions of a bus seldom are. */
  namesVirtualFunction({ ids: { vendor, device } = {}, names, address }: FunctionFacts): boolean {
    const needsName = !names?.device && address.bus > 0 && address.devfn > 1;
    const name = needsName && vendor && device ? this.names().nameOf(vendor, device) : names?.device;
    return /Virtual Function|\bVF\b/.test(name ?? '');
  }

  private deviceOf({ ids = {}, names = {}, address, buses }: FunctionFacts): Partial<Identity> {
    if (ids.vendor !== undefined && ids.device !== undefined) return ids;
    const guess = (sentence: string): void => this.assumptions.guess('ids', `${sentence}; ${ADVICE}`, address);
    const { device: text } = names;
    if (!text) {
      guess(`${buses ? 'Bridges' : 'Functions'} with no name and no IDs got made-up ones`);
      return ids;
    }
    const found = this.lookUp(`${ids.vendor} ${text}`, (index) => index.findDevice(text, ids.vendor));
    const device = found?.devices[0] ?? hexIn(/\bDevice ([0-9a-f]{4})$/i, text);
    if (!found) guess('Vendors that are not in pci.ids got the ID 1234');
    else if (!found.isVendorSure && ids.vendor === undefined)
      guess('Vendors whose name fits no one ID got the likeliest');
    if (device === undefined) guess('Devices whose name is not in pci.ids got the ID 0000, or one from fffe down');
    if (found?.isSimilar) guess('Devices whose name is not in pci.ids got the ID of one with a name like it');
    else if (found && found.devices.length > 1) guess('Devices whose name has several IDs got the lowest');
    return { vendor: found?.vendor, device };
  }

  /** Devices that differ get IDs that differ, or each one's driver would take the other too. */
  private placeholder(vendor: number, key: string): number {
    const taken = this.placeholders.get(vendor) ?? new Map<string, number>();
    this.placeholders.set(vendor, taken);
    if (!taken.has(key)) taken.set(key, taken.size === 0 ? 0 : 0xffff - (taken.size % 0xffff || 1));
    return taken.get(key) ?? 0;
  }

  private classOf({ names = {}, notes, address, buses }: FunctionFacts, { vendor, device }: Partial<Identity>): number {
    const named = names.class ? this.names().findClass(names.class) : undefined;
    if (named !== undefined) return named;
    if (buses) return classInWords(names.class ?? '') === 0x0607 ? 0x0607 : DeviceClass.BRIDGE;
    const listed = vendor === undefined || device === undefined ? undefined : this.names().nameOf(vendor, device);
    const words = [names.class, names.device, listed, names.hints, notes?.driver];
    const guessed = words.reduce<number | undefined>((found, each) => found ?? classInWords(each ?? ''), undefined);
    this.assumptions.guess('ids', `Classes that have no number were guessed from the names; ${ADVICE}`, address);
    const isFirst = address.bus === 0 && address.devfn === 0;
    // Without bus numbers or a class's name, nothing shows that "PCI bridge" in a device's name makes it one.
    if (guessed === DeviceClass.BRIDGE && !names.class) return isFirst ? DeviceClass.HOST_BRIDGE : UNKNOWN_CLASS;
    return isFirst && !names.class ? DeviceClass.HOST_BRIDGE : (guessed ?? UNKNOWN_CLASS);
  }

  private subsystemOf(
    { ids = {}, names: { subsystem } = {}, address }: FunctionFacts,
    owner: { vendor: number; device: number },
  ): Pick<Identity, 'subsystemVendor' | 'subsystemDevice'> {
    const { subsystemVendor, subsystemDevice = 0 } = ids;
    if (subsystemVendor !== undefined || !subsystem) return { subsystemVendor: subsystemVendor ?? 0, subsystemDevice };
    const found = this.lookUp(`${owner.vendor} ${owner.device} ${subsystem}`, (index) =>
      index.findSubsystem(subsystem, owner),
    );
    if (!found?.isVendorSure || found.devices.length !== 1) {
      this.assumptions.add(`Subsystems whose name fits no one ID got the likeliest, or 0000; ${ADVICE}`, address);
    }
    return { subsystemVendor: found?.vendor ?? 0, subsystemDevice: found?.devices[0] ?? 0 };
  }

  private lookUp(key: string, find: (index: NameIndex) => Found | undefined): Found | undefined {
    if (!this.found.has(key)) this.found.set(key, find(this.names()));
    this.assumptions.add(
      this.names().isEmpty
        ? 'Names could not be looked up, since this computer has no pci.ids (package pci.ids)'
        : "IDs were looked up by name in this computer's pci.ids",
    );
    return this.found.get(key);
  }

  private names(): NameIndex {
    return (this.index ??= (systemNames ??= new NameIndex(PciIds.ofThisSystem())).startInput());
  }
}
