import type { FunctionDescription, FunctionNotes } from '../hardware/description.js';
import { raiseError } from '../hardware/errors.js';
import type { Faults } from '../hardware/faults.js';
import type { PciFunction } from '../hardware/function.js';
import { romOf, vpdOf } from '../hardware/images.js';
import type { AerError } from '../pci/aer-errors.js';
import { ConfigImage, type ConfigReader } from '../pci/config.js';
import type { Fault } from '../pci/fault.js';
import type { Device } from './device.js';
import { RecentLines } from './support/recent-lines.js';

const HISTORY_BUDGET = 1 << 15;
const companions = new WeakMap<PciFunction, Companion>();

/**
 * All that the kernel can reach of a function without config cycles: firmware's tables and methods, memory
 * behind its BARs, and the simulator's own controls. It stays the same across remove and rescan.
 */
export class Companion {
  /** The device that stands for the function while the kernel knows of it. */
  device: Device | undefined;
  /** Its address when the kernel last had it. */
  lastName: string | undefined;
  /** Whether the kernel has found the function before. */
  met = false;
  #resets: RecentLines | undefined;

  private constructor(private fn: PciFunction) {}

  static of(fn: PciFunction): Companion {
    let companion = companions.get(fn);
    if (!companion) companions.set(fn, (companion = new Companion(fn)));
    return companion;
  }

  /** Goes on standing for the same place, where `fn` is now. The kernel has yet to meet that. */
  moveTo(fn: PciFunction): void {
    companions.delete(this.fn);
    companions.set(fn, this);
    this.fn = fn;
    this.met = false;
  }

  get notes(): FunctionNotes {
    return this.fn.description.notes;
  }

  /** Config space as it was on the real machine, if the function was recorded there. */
  get recording(): ConfigImage | undefined {
    return this.fn.description.recorded ? new ConfigImage(this.fn.description.config) : undefined;
  }

  get sriov(): FunctionDescription['sriov'] {
    return this.fn.description.sriov;
  }

  get faults(): Pick<Faults, 'all' | 'waiting' | 'has' | 'strike' | 'onClear'> {
    return this.fn.faults;
  }

  get resets(): RecentLines {
    return (this.#resets ??= new RecentLines(HISTORY_BUDGET));
  }

  get hostsRoot(): boolean {
    return this.fn.description.hostedRoot !== undefined;
  }

  get hasCard(): boolean {
    return (this.fn.secondary?.functions.size ?? 0) > 0;
  }

  get isVirtual(): boolean {
    return this.fn.physical !== undefined;
  }

  get isFaulty(): boolean {
    return this.fn.isFaulty;
  }

  /** The function's bytes as they are, read with no config cycle for a fault to meet. */
  get registers(): ConfigReader {
    return this.fn;
  }

  /** One of its VFs, enabled or not. */
  virtual(index: number): Companion | undefined {
    return this.fn.virtuals && Companion.of(this.fn.virtuals.byIndex(index));
  }

  addFault(fault: Fault): void {
    const { waiting } = this.fn.faults;
    if (waiting) waiting.push(fault);
    else this.fn.addFault(fault);
  }

  takeWaitingFaults(): readonly Fault[] {
    const { waiting = [] } = this.fn.faults;
    this.fn.faults.waiting = undefined;
    return waiting;
  }

  /** Firmware's switch, on a port that has one. */
  drivePowerBelow(on: boolean): void {
    this.fn.secondary?.driveMainPower(on);
  }

  removed(): void {
    this.fn.removed();
  }

  clearFaults(): void {
    this.fn.clearFaults();
  }

  registerName(offset: number): string {
    return this.fn.config.registerName(offset);
  }

  resetOutOfBand(method: 'acpi' | 'device_specific'): void {
    this.fn.reset([method]);
  }

  /** Returns whether its root port raises an interrupt. */
  raiseError(routingId: number, error: AerError): boolean {
    return raiseError(this.fn, routingId, error);
  }

  changeCard(card: readonly FunctionDescription[]): void {
    this.fn.secondary?.changeCard(card);
  }

  readVectorControl(index: number): number {
    return this.fn.respond() === 'complete' ? this.fn.readVectorControl(index) : 0xffff_ffff;
  }

  writeVectorControl(index: number, value: number): void {
    if (this.fn.respond() === 'complete') this.fn.vectorControls.set(index, value >>> 0);
  }

  readRom(): Uint8Array {
    return romOf(this.fn);
  }

  readVpd(): Uint8Array {
    return vpdOf(this.fn);
  }
}
