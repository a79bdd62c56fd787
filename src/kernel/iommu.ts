import { formatAddress, slotOf, toDevfn } from '../pci/address.js';
import { isPort } from '../pci/registers.js';
import { acsWeakened, isolatedUpTheTree, isolates } from './acs.js';
import type { Device } from './device.js';
import type { Kernel } from './kernel.js';
import { Lifetime } from './lifetime.js';
import { DeviceMap } from './part.js';
import { IdAllocator } from './support/id-allocator.js';

export const DOMAIN_TYPES = ['DMA-FQ', 'DMA', 'identity'] as const;

/** Devices that the IOMMU cannot tell apart, or keep from each other. */
export interface IommuGroup {
  readonly number: number;
  readonly devices: Map<string, Device>;
  readonly lifetime: Lifetime;
  /** Made by VFIO's no-IOMMU mode, with no IOMMU behind it. */
  readonly unprotected: boolean;
  type: (typeof DOMAIN_TYPES)[number];
}

const memberships = new DeviceMap<IommuGroup>();

export const groupOf = (device: Device | undefined): IommuGroup | undefined => device && memberships.get(device);

/** The nearest bridge that puts its own ID on the requests of the devices below it. */
function aliasingBridge(bridge: Device | undefined): Device | undefined {
  return !bridge || !isPort(bridge.portType) ? bridge : aliasingBridge(bridge.upstreamBridge);
}

/** The group that the topology forces the device into, if there is one already. */
function sharedGroup(device: Device): IommuGroup | undefined {
  const { upstreamBridge, address, bus } = device;
  const above = aliasingBridge(upstreamBridge) ?? (isolatedUpTheTree(upstreamBridge) ? undefined : upstreamBridge);
  if (above) return groupOf(above);
  if (!device.multifunction || isolates(device)) return undefined;
  const inSlot = (fn: number): Device | undefined =>
    bus.devices.get(formatAddress({ ...address, devfn: toDevfn(slotOf(address.devfn), fn) }));
  const siblings = Array.from({ length: 8 }, (_, fn) => inSlot(fn));
  return groupOf(siblings.find((sibling) => sibling && groupOf(sibling) && !isolates(sibling)));
}

export class Iommu {
  readonly enabled: boolean;
  /** By number. */
  readonly groups = new Map<string, IommuGroup>();
  readonly #numbers = new IdAllocator();
  /** By the number that the machine's description gives. */
  readonly #described = new Map<number, IommuGroup>();
  /** Whether quirks made some described group. If not, the topology alone places a device that is found again. */
  #defiesTopology = false;

  constructor(private readonly kernel: Kernel) {
    const { iommu } = kernel.platform;
    this.enabled = iommu !== undefined && !kernel.commandLine.iommuOff.has(iommu);
    const { iommuPassthrough } = kernel.commandLine;
    const source = iommuPassthrough === undefined ? '' : ' (set via kernel command line)';
    kernel.log.write(`iommu: Default domain type: ${iommuPassthrough ? 'Passthrough' : 'Translated'}${source}`);
    if (iommu)
      kernel.log.write(`${iommu === 'amd' ? 'AMD-Vi' : 'DMAR'}: IOMMU ${this.enabled ? 'enabled' : 'disabled'}`);
  }

  /** Its name in /sys/class/iommu. */
  get unitName(): string {
    return this.kernel.platform.iommu === 'amd' ? 'ivhd0' : 'dmar0';
  }

  get defaultType(): IommuGroup['type'] {
    const { commandLine, traits } = this.kernel;
    if (commandLine.iommuPassthrough) return 'identity';
    return traits.hasLazyDomains && !commandLine.iommuStrict ? 'DMA-FQ' : 'DMA';
  }

  /** Devices with the same `described` number share a group, unless ACS has been weakened since. */
  addDevice(device: Device, described: number | undefined): void {
    if (this.enabled) this.#join(device, this.#groupFor(device, described), device.lifetime);
  }

  /** Gives the device a group of its own until `membership` ends. */
  addUnprotected(device: Device, membership: Lifetime): void {
    this.#join(device, this.#create(true), membership);
  }

  /** A group for a mediated device, whose parent's driver does the isolating. */
  addEmulated(membership: Lifetime): IommuGroup {
    const group = this.#create(false);
    membership.onEnd(() => group.lifetime.end());
    return group;
  }

  #groupFor(device: Device, described: number | undefined): IommuGroup {
    const hostGroup = groupOf(device.bus.hostBridge.host);
    if (hostGroup) return hostGroup;
    const shared = sharedGroup(device);
    if (described === undefined || acsWeakened(device) || !(device.asDescribed || this.#defiesTopology))
      return shared ?? this.#create(false);
    const bridge = device.upstreamBridge;
    const known = bridge?.companion.notes.iommuGroup === described ? groupOf(bridge) : this.#described.get(described);
    this.#defiesTopology ||= known !== shared;
    if (known) return known;
    // The described numbers hold only for the groups as they were described.
    const { booting, commandLine } = this.kernel;
    const group = this.#create(false, booting && commandLine.acsRedirectOff.length === 0 ? described : undefined);
    group.lifetime.keep(this.#described, described, group);
    return group;
  }

  #create(unprotected: boolean, preferred?: number): IommuGroup {
    const number = this.#numbers.take(preferred);
    const lifetime = new Lifetime(this.kernel.lifetime);
    const group: IommuGroup = { number, devices: new Map(), lifetime, unprotected, type: this.defaultType };
    lifetime.keep(this.groups, String(number), group);
    lifetime.onEnd(() => this.#numbers.release(number));
    return group;
  }

  #join(device: Device, group: IommuGroup, membership: Lifetime): void {
    memberships.set(device, group);
    device.log(`Adding to iommu group ${group.number}`);
    membership.keep(group.devices, device.name, device);
    membership.onEnd(() => {
      memberships.delete(device);
      if (group.devices.size === 0) group.lifetime.end();
    });
  }
}
