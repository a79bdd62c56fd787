import { type Width, findPortType, headerTypeOf } from '../pci/config.js';
import type { Fault } from '../pci/fault.js';
import { HeaderType, Msix } from '../pci/registers.js';
import type { ResetMethodName } from '../pci/reset-methods.js';
import { SecondaryBus, type Segment } from './bus.js';
import { ConfigSpace } from './config-space.js';
import type { BarSizes, FunctionDescription } from './description.js';
import { Faults } from './faults.js';
import { type LinkLimit, degradeLink } from './link.js';
import type { ResetDepth } from './register.js';
import { VirtualFunctions } from './virtual-functions.js';

/** What every function of a machine shares. */
export interface Fabric {
  /** Simulated milliseconds. */
  now(): number;
  /** Some bridge's bus numbers have changed. */
  rerouted(): void;
  /** Software has taken the link below `port` down, or let it come up. */
  linkChanged?(port: PciFunction): void;
  wasReset(fn: PciFunction, method: ResetMethodName): void;
}

/** The names that a reset goes by in faults. A bus reset through a CXL port has two. */
export type ResetCause = readonly [ResetMethodName, ...ResetMethodName[]];

/** All that starts a function afresh. */
export type Restart = ResetCause | 'power' | 'd3cold';

/** How a function meets a config request: it completes it, asks for a retry, or stays silent. */
export type Response = 'complete' | 'retry' | 'silent';

/** What has silenced a function, by what brings it back. */
type Stuck =
  { readonly until: 'power' | 'bus-reset' } | { readonly until: 'other-reset'; readonly method: ResetMethodName };

/** One PCI function: config space, a readiness that resets and faults change, and a bus below if it is a bridge. */
export class PciFunction {
  readonly config: ConfigSpace;
  /** One of `PortType`; undefined for conventional PCI. */
  readonly portType: number | undefined;
  readonly secondary: SecondaryBus | undefined;
  readonly virtuals: VirtualFunctions | undefined;
  faults = new Faults();
  /** The MSI-X table's vector control words that have been written since the last reset. */
  readonly vectorControls = new Map<number, number>();
  barSizes: BarSizes;
  /** What a `link` fault holds its link to, until the link next trains. */
  linkLimit: LinkLimit | undefined;
  /** Undefined unless a reset has been slow. */
  #readyAt: number | undefined;
  #stuck: Stuck | undefined;
  #lost = false;

  constructor(
    readonly description: FunctionDescription,
    readonly segment: Segment,
    readonly fabric: Fabric,
    /** The PF, if this is a VF. */
    readonly physical?: PciFunction,
  ) {
    this.config = new ConfigSpace(
      this,
      description.beforeFirmware ? description.config : new Uint8Array(description.config),
    );
    this.portType = findPortType(this.config.image);
    this.barSizes = description.barSizes;
    this.virtuals = physical ? undefined : VirtualFunctions.of(this);
    const headerType = headerTypeOf(this.config.image);
    if (headerType === HeaderType.BRIDGE || headerType === HeaderType.CARDBUS) this.secondary = new SecondaryBus(this);
  }

  /** Call once for each request: a `dead` fault counts them. */
  respond(): Response {
    if (this.#stuck || this.#lost || this.faults.strike('dead')) return 'silent';
    if (this.physical && this.physical.respond() !== 'complete') return 'silent';
    if (this.#readyAt === undefined || this.fabric.now() >= this.#readyAt) return 'complete';
    return this.portType === undefined ? 'silent' : 'retry';
  }

  read(offset: number, width: Width): number {
    return this.config.image.read(offset, width);
  }

  readVectorControl(index: number): number {
    return this.vectorControls.get(index) ?? Msix.VECTOR_MASKED;
  }

  reset(cause: ResetCause): void {
    const [method] = cause;
    this.#resetState(method === 'flr' || method === 'af_flr' ? 'function' : 'conventional', cause);
    this.fabric.wasReset(this, method);
    if (this.#stuck?.until === 'other-reset' && !cause.includes(this.#stuck.method)) this.#stuck = undefined;
    if (this.#stuck?.until === 'bus-reset' && cause.includes('bus')) this.#stuck = undefined;
    const applies = (fault: { method: ResetMethodName }): boolean => cause.includes(fault.method);
    const hung = this.faults.strike('hung-reset', applies);
    if (this.faults.strike('fatal-reset', applies)) this.#stuck = { until: 'power' };
    else if (hung) this.#stuck ??= { until: 'other-reset', method: hung.method };
    const slow = this.faults.strike('slow-reset', applies);
    this.#readyAt = slow && this.fabric.now() + slow.ms;
  }

  /** Slot power, or VF Enable. A function that a fatal reset killed needs the whole machine's power cycled. */
  powerOn(): void {
    this.#resetState('power');
    if (this.#stuck?.until !== 'power') this.#stuck = undefined;
    this.#readyAt = undefined;
  }

  leaveD3cold(): void {
    this.#resetState('conventional', 'd3cold');
    this.resume();
  }

  /** It is on its way to D0 from D3hot or D3cold. */
  resume(): void {
    if (this.faults.strike('failed-resume')) this.#stuck ??= { until: 'bus-reset' };
  }

  /** The kernel has let go of it. */
  removed(): void {
    if (this.faults.strike('lost-on-remove')) this.#lost = true;
  }

  /** Whether clearing its faults would change anything. */
  get isFaulty(): boolean {
    return this.#lost || this.faults.all.length > 0;
  }

  addFault(fault: Fault): void {
    this.faults.add(fault);
    if (fault.kind === 'link' && fault.after === undefined) degradeLink(this, fault);
  }

  clearFaults(): void {
    this.#lost = false;
    this.faults.clear();
    if (this.linkLimit) degradeLink(this, undefined);
  }

  #resetState(depth: ResetDepth, cause?: Restart): void {
    this.config.reset(depth);
    if (!this.secondary) return;
    this.fabric.rerouted();
    // An FLR stops at the bridge's own registers.
    this.secondary.bridgeWasReset(depth === 'function' ? undefined : (cause ?? 'power'));
  }
}
