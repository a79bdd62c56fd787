import { type Address, formatAddress, formatDevfn } from '../pci/address.js';
import { type CapabilityLocation, allOnes } from '../pci/config.js';
import { ErrnoError } from '../pci/errors.js';
import { Header, HeaderType, PortType } from '../pci/registers.js';
import type { DeviceIds } from '../pci/specifier.js';
import type { Bus } from './bus.js';
import type { Companion } from './companion.js';
import { DeviceConfig } from './device-config.js';
import type { Binding } from './drivers/driver.js';
import { type Identity, readIdentity } from './identity.js';
import type { Kernel } from './kernel.js';
import { Lifetime } from './lifetime.js';
import { Mutex } from './support/mutex.js';

/**
 * A function as the kernel knows it: what it is, where it is, and who has it. What was read when it was found stays,
 * whatever the hardware does. Power, interrupts, resources and the rest are kept by the `Part` that owns them.
 */
export class Device implements Identity {
  readonly kernel: Kernel;
  readonly address: Address;
  readonly name: string;
  readonly config = new DeviceConfig(this);
  readonly lifetime: Lifetime;
  /** Held to bind, unbind, reset or remove it. A bridge's is taken before those below it, a PF's before its VFs'. */
  readonly lock = new Mutex();
  /** Held while its config space is in flux; users' config accesses wait for it. No lock is taken under it. */
  readonly configLock = new Mutex();

  /** Only for `DeviceMap`. */
  readonly slots: unknown[] = [];

  readonly ids: DeviceIds;
  readonly classCode: number;
  readonly revision: number;
  readonly headerType: number;
  readonly configSize: number;
  readonly capabilities: readonly CapabilityLocation[];
  /** One of `PortType`; undefined for conventional PCI. */
  readonly portType: number | undefined;
  /** The Device Capabilities register, which has to be known even while the device does not answer. */
  readonly expressCapabilities: number;
  readonly readyAtOnce: boolean;
  multifunction: boolean;

  /**
   * True during boot for a recorded function. It is already as some kernel left it, so config writes are
   * held back, and the kernel learns its state by reading back what it would have written.
   */
  adopting = false;
  /** True until a function that is found for the first time has the driver and state that its machine describes. */
  asDescribed = false;
  /** Whether drivers may be matched with it. */
  added = false;
  /** Pulled from its slot. */
  disconnected = false;

  subordinate: Bus | undefined;
  binding: Binding | undefined;
  driverOverride: string | undefined;

  constructor(
    readonly bus: Bus,
    devfn: number,
    idDword: number,
    readonly companion: Companion,
    /** The PF, if this is a VF. */
    readonly physical?: Device,
  ) {
    this.kernel = bus.kernel;
    this.address = { domain: bus.domain, bus: bus.number, devfn };
    this.name = formatAddress(this.address);
    this.lifetime = new Lifetime(bus.lifetime);
    const identity = readIdentity(this, idDword);
    this.ids = identity.ids;
    this.classCode = identity.classCode;
    this.revision = identity.revision;
    this.headerType = identity.headerType;
    this.configSize = identity.configSize;
    this.capabilities = identity.capabilities;
    this.portType = identity.portType;
    this.expressCapabilities = identity.expressCapabilities;
    this.readyAtOnce = identity.readyAtOnce;
    this.multifunction = identity.multifunction;
  }

  get upstreamBridge(): Device | undefined {
    return (this.physical ?? this).bus.bridge;
  }

  /** Itself, if it is one. */
  get rootPort(): Device | undefined {
    return this.portType === PortType.ROOT_PORT ? this : this.upstreamBridge?.rootPort;
  }

  /** Its specifier from the root bus, which holds when buses are renumbered. */
  get path(): string {
    const bridge = this.upstreamBridge;
    return bridge && !this.pathIsTaken ? `${bridge.path}/${formatDevfn(this.address.devfn)}` : this.name;
  }

  get pathIsTaken(): boolean {
    return this.physical !== undefined && isPathTaken(this.physical, this.address);
  }

  get routingId(): number {
    return (this.address.bus << 8) | this.address.devfn;
  }

  get isBridge(): boolean {
    return this.headerType === HeaderType.BRIDGE || this.headerType === HeaderType.CARDBUS;
  }

  /** Asks the Command register, since a VF's first dword is always all ones. */
  get answers(): boolean {
    return this.config.read(Header.COMMAND, 4) !== allOnes(4);
  }

  /** Runs `action` under the device's lock. A caller that queued behind its removal gets ENODEV. */
  whileLocked<T>(action: () => T | Promise<T>): Promise<T> {
    return this.lock.hold(() => {
      if (this.lifetime.ended) throw new ErrnoError('ENODEV');
      return action();
    });
  }

  capability(id: number): DeviceConfig | undefined {
    const found = this.capabilities.find((capability) => capability.id === id);
    return found && new DeviceConfig(this, found.offset);
  }

  log(message: string): void {
    this.kernel.log.write(`${this.binding?.driver.name ?? 'pci'} ${this.name}: ${message}`);
  }
}

/** A VF on a virtual bus is below its PF's bridge, where a function on an earlier bus may have the same devfn. */
export function isPathTaken({ kernel, address: { bus: first } }: Device, virtual: Address): boolean {
  for (let bus = first; bus < virtual.bus; bus++) {
    if (kernel.devices.has(formatAddress({ ...virtual, bus }))) return true;
  }
  return false;
}
