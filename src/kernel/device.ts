import { type Address, formatAddress, formatDevfn } from '../pci/address.js';
import { type CapabilityLocation, allOnes } from '../pci/config.js';
import { ErrnoError } from '../pci/errors.js';
import { CONFIG_SIZE, Header, HeaderType, PortType } from '../pci/registers.js';
import type { ResetMethodName } from '../pci/reset-methods.js';
import type { ResizableEntry } from '../pci/resizable.js';
import type { DeviceIds } from '../pci/specifier.js';
import type { ErrorCounts } from './aer.js';
import type { Bus } from './bus.js';
import type { Companion } from './companion.js';
import { DeviceConfig } from './device-config.js';
import type { Binding } from './drivers/driver.js';
import type { IommuGroup } from './iommu.js';
import type { Kernel } from './kernel.js';
import { Lifetime } from './lifetime.js';
import type { Vectors } from './msi.js';
import type { PowerState } from './power.js';
import type { Resource } from './resources/resource.js';
import type { SavedState } from './saved-state.js';
import type { PhysicalFunction } from './sriov.js';
import { Mutex } from './support/mutex.js';

/** A function as the kernel knows it. What it read when it found the function stays, whatever the hardware does. */
export class Device {
  readonly kernel: Kernel;
  readonly address: Address;
  readonly name: string;
  readonly config = new DeviceConfig(this);
  readonly lifetime: Lifetime;
  /** Held to bind, unbind, reset or remove it. A bridge's is taken before those below it, a PF's before its VFs'. */
  readonly lock = new Mutex();
  /** Held while its config space is in flux; users' config accesses wait for it. No lock is taken under it. */
  readonly configLock = new Mutex();

  ids: DeviceIds = { vendor: 0, device: 0, subsystemVendor: 0, subsystemDevice: 0 };
  classCode = 0;
  revision = 0;
  headerType: number = HeaderType.NORMAL;
  multifunction = false;
  configSize = CONFIG_SIZE;
  capabilities: readonly CapabilityLocation[] = [];
  /** One of `PortType`; undefined for conventional PCI. */
  portType: number | undefined;
  /** The Device Capabilities register, which has to be known even while the device does not answer. */
  expressCapabilities = 0;
  readyAtOnce = false;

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
  sriov: PhysicalFunction | undefined;
  group: IommuGroup | undefined;
  binding: Binding | undefined;
  driverOverride: string | undefined;

  resources: Resource[] = [];
  #resourceFiles: Lifetime | undefined;
  resizableBars: readonly ResizableEntry[] = [];
  romEnabled = false;

  enableCount = 0;
  isBusMaster = false;
  /** The Interrupt Line, until `irqRouted`. */
  irq = 0;
  irqRouted = false;
  vectors: Vectors | undefined;
  msiAllowed = true;

  powerState: PowerState = 'unknown';
  runtimeControl: 'on' | 'auto' = 'on';
  /** Put in D3hot while idle, to be restored when it is next needed. */
  suspended = false;
  d3coldAllowed = false;
  wakeupEnabled = false;
  savedState: SavedState | undefined;

  resetMethods: readonly ResetMethodName[] = [];
  /** Decided once, when it is found. */
  hasResetFiles = false;
  ariEnabled = false;
  errorCounts: ErrorCounts | undefined;
  numaNode = -1;
  brokenParity = false;
  dmaBits = 32;

  constructor(
    readonly bus: Bus,
    devfn: number,
    readonly companion: Companion,
    /** The PF, if this is a VF. */
    readonly physical?: Device,
  ) {
    this.kernel = bus.kernel;
    this.address = { domain: bus.domain, bus: bus.number, devfn };
    this.name = formatAddress(this.address);
    this.lifetime = new Lifetime(bus.lifetime);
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

  /** A VF on a virtual bus is below its PF's bridge, where a function on an earlier bus may have the same devfn. */
  get pathIsTaken(): boolean {
    const { kernel, address, physical } = this;
    for (let bus = physical?.address.bus ?? address.bus; bus < address.bus; bus++) {
      if (kernel.devices.has(formatAddress({ ...address, bus }))) return true;
    }
    return false;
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

  /** Ends whenever one of its BARs moves or changes size. */
  get resourceFiles(): Lifetime {
    if (!this.#resourceFiles || this.#resourceFiles.ended) this.#resourceFiles = new Lifetime(this.lifetime);
    return this.#resourceFiles;
  }

  resourcesChanged(): void {
    this.#resourceFiles?.end();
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
