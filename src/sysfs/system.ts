import type { FunctionDescription } from '../hardware/description.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Trace } from './trace.js';

/** The computer that the tree shows. It outlasts its kernel, which a reboot replaces. */
export interface System {
  readonly kernel: Kernel;
  readonly trace: Trace;
  /** The kernel command line for the next boot. */
  nextCommandLine: string;
  reboot(): Promise<void>;
  /** The hardware as a machine file. */
  describe(): Promise<string>;
  /** A card from the catalogue, ready for a slot. Throws an InputError. */
  makeCard(text: string): Promise<FunctionDescription[]>;
}
