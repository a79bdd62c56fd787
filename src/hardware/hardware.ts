import type { Address } from '../pci/address.js';
import { ConfigImage, type ConfigReader, type Width, allOnes } from '../pci/config.js';
import { Capability, Express, Header, Sriov, facesDownstream } from '../pci/registers.js';
import type { ResetMethodName } from '../pci/reset-methods.js';
import { type SecondaryBus, Segment } from './bus.js';
import type { PlatformDescription, RootBusDescription } from './description.js';
import { masterAbort, rootPortOf } from './errors.js';
import type { Fabric, PciFunction } from './function.js';

export interface RootBus {
  readonly description: RootBusDescription;
  readonly segment: Segment;
  /** The function whose driver brings this domain up. */
  readonly host?: PciFunction;
}

/** What the hardware tells whoever runs on it. */
export interface HardwareListener {
  /** A bridge in Master Abort Mode has reported an aborted request as an error. */
  abortReported(bridge: PciFunction, target: Address): void;
  /** A hot-plug port's interrupt. */
  linkChanged(port: PciFunction): void;
  wasReset(fn: PciFunction, method: ResetMethodName): void;
}

/** The bridges that a request for one bus number crosses, and the segment where it ends. */
interface Route {
  readonly crossed: readonly SecondaryBus[];
  readonly segment: Segment;
  readonly segmentNumber: number;
}

/** The Vendor ID that a root port makes up for a function that asks for a retry. */
const RETRY_VENDOR_ID = 0xffff_0001;

const forwardsAri = (port: ConfigReader, express: number): boolean =>
  (port.read(express + Express.DEVCTL2, 2) & Express.DEVCTL2_ARI) !== 0;

/** Without ARI Forwarding a port passes on requests for device 0 only, which has eight functions. */
function lacksAri({ physical, segment: { bridge } }: PciFunction): boolean {
  const port = physical && facesDownstream(bridge?.portType) && bridge?.config.capability(Capability.EXPRESS);
  if (!port || forwardsAri(port.owner, port.base)) return false;
  const sriov = physical.config.capability(Capability.SRIOV);
  if (!sriov) return false;
  // A recording can show that such VFs answer, though it holds too little of the port to say why.
  const { recorded, config } = sriov.owner.description.beforeFirmware ?? sriov.owner.description;
  const answered =
    recorded && new ConfigImage(config).read(sriov.base + Sriov.CONTROL, 2) & (Sriov.VF_ENABLE | Sriov.ARI_HIERARCHY);
  return (
    !answered ||
    forwardsAri(new ConfigImage((port.owner.description.beforeFirmware ?? port.owner.description).config), port.base)
  );
}

/** A machine's functions, reached as a CPU reaches them: by config cycles that bridges route by bus number. */
export class Hardware {
  readonly roots: RootBus[] = [];
  listener: HardwareListener | undefined;
  readonly #routes = new Map<number, Route | undefined>();

  constructor(
    roots: readonly RootBusDescription[],
    readonly platform: PlatformDescription,
    now: () => number,
  ) {
    const fabric: Fabric = {
      now,
      rerouted: () => this.#routes.clear(),
      linkChanged: (port) => this.listener?.linkChanged(port),
      wasReset: (fn, method) => this.listener?.wasReset(fn, method),
    };
    const addHosted = (segment: Segment): void => {
      for (const fn of segment.functions.values()) {
        if (fn.description.hostedRoot) add(fn.description.hostedRoot, fn);
        if (fn.secondary) addHosted(fn.secondary);
      }
    };
    const add = (description: RootBusDescription, host?: PciFunction): void => {
      const segment = new Segment(fabric);
      segment.populate(description.functions);
      this.roots.push({ description, segment, host });
      addHosted(segment);
    };
    for (const root of roots) add(root);
  }

  read(address: Address, offset: number, width: Width): number {
    const reached = this.#reach(address, offset === Header.VENDOR_ID && width > 1);
    if (typeof reached === 'object') return reached.read(offset, width);
    return ((reached >>> (8 * (offset & 3))) & allOnes(width)) >>> 0;
  }

  write(address: Address, offset: number, width: Width, value: number): void {
    const reached = this.#reach(address, false);
    if (typeof reached === 'object') reached.config.write(offset, width, value);
  }

  /** The function that bus numbers lead to, whether or not it would answer. */
  functionAt(address: Address): PciFunction | undefined {
    const route = this.#route(address);
    return route && this.#find(route, address);
  }

  /** The function that completes a request, or else the dword that the request ends with. */
  #reach(address: Address, readsVendorId: boolean): PciFunction | number {
    const route = this.#route(address);
    if (!route) return allOnes(4);
    for (const bus of route.crossed) {
      if (bus.bridge.respond() !== 'complete') return this.#abort(bus.bridge, address, route);
      if (!bus.isUp) return allOnes(4);
    }
    const fn = this.#find(route, address);
    if (!fn || (address.devfn > 7 && address.bus === route.segmentNumber && lacksAri(fn))) return allOnes(4);
    const response = fn.respond();
    if (response === 'complete') return fn;
    const rootControl =
      rootPortOf(fn.segment.bridge)?.config.capability(Capability.EXPRESS)?.read(Express.RTCTL, 2) ?? 0;
    const visible = response === 'retry' && readsVendorId && rootControl & Express.RTCTL_RETRY_VISIBLE;
    return visible ? RETRY_VENDOR_ID : this.#abort(fn, address, route);
  }

  #abort({ segment: { bridge } }: PciFunction, address: Address, route: Route): number {
    if (bridge && masterAbort(bridge)) this.listener?.abortReported(bridge, address);
    // Empty addresses stay all ones, or enumeration would find devices at every one.
    return this.#find(route, address) ? (this.platform.abortedRead ?? allOnes(4)) : allOnes(4);
  }

  #find({ segment, segmentNumber }: Route, { bus, devfn }: Address): PciFunction | undefined {
    const own = bus === segmentNumber ? segment.functions.get(devfn) : undefined;
    if (own) return own;
    for (const physical of segment.physicalFunctions) {
      const virtual = physical.virtuals?.at((bus - segmentNumber) * 256 + devfn - physical.description.devfn);
      if (virtual) return virtual;
    }
    return undefined;
  }

  #route({ domain, bus }: Address): Route | undefined {
    const key = domain * 256 + bus;
    if (!this.#routes.has(key)) this.#routes.set(key, this.#trace(domain, bus));
    return this.#routes.get(key);
  }

  #trace(domain: number, bus: number): Route | undefined {
    const root = this.roots
      .filter(({ description }) => description.domain === domain && description.bus <= bus)
      .sort((a, b) => b.description.bus - a.description.bus)[0];
    if (!root) return undefined;
    const crossed: SecondaryBus[] = [];
    let [segment, segmentNumber] = [root.segment, root.description.bus];
    while (bus !== segmentNumber) {
      const next = segment.bridges.find((secondary) => secondary.claims(bus));
      if (!next) break;
      crossed.push(next);
      [segment, segmentNumber] = [next, next.number];
    }
    return { crossed, segment, segmentNumber };
  }
}
