// The composition root: joins a machine to its hardware, a kernel and a tree.
import type { Machine } from '../machine/machine.js';
import type { Variations } from '../machine/variations.js';
import { InputError } from '../pci/errors.js';
import { parseAimedFault } from '../pci/fault.js';
import { LINUX_VERSIONS, type LinuxVersion } from '../pci/linux-versions.js';
import { printable } from '../pci/text.js';
import { refuseCoreNames } from '../sysfs/device/directory.js';
import { FileSystem } from '../sysfs/file-system.js';
import type { System } from '../sysfs/system.js';
import { sysfsTree } from '../sysfs/tree.js';
import { Computer } from './computer.js';

export interface SimulationOptions extends Variations {
  /** The kernel command line, in place of the machine's. */
  readonly cmdline?: string;
  /** The kernel to model, in place of the machine's. */
  readonly linux?: LinuxVersion;
  /** Each is `SPECIFIER=FAULT`. */
  readonly faults?: readonly string[];
  /** Blocks for the kernel's waits instead of skipping them. */
  readonly realTime?: boolean;
  /** Keeps the whole trace in this file. */
  readonly traceFile?: string;
  /** Shows the tree as a user other than root sees it. */
  readonly unprivileged?: boolean;
}

export interface Simulation {
  readonly fileSystem: FileSystem;
  readonly system: System;
  /** Fails every blocked write, now and later. */
  halt(): void;
  /** Halts, and closes the trace file. Throws if that could not be written. */
  stop(): void;
}

/** Boots a machine. Throws an InputError, before any file is touched, if the machine or an option is bad. */
export async function startSimulation(machine: Machine, options: SimulationOptions = {}): Promise<Simulation> {
  const { cmdline = machine.cmdline ?? '', faults = [], realTime = false, traceFile, unprivileged } = options;
  if (/[\0\r\n]/.test(cmdline.trim())) throw new InputError('the kernel command line must be one line');
  const { linux = machine.linux } = options;
  if (typeof linux === 'number') throw new InputError(`linux must be text, such as '5.10', and not a number`);
  if (linux !== undefined && !LINUX_VERSIONS.includes(linux))
    throw new InputError(printable(`there is no model of Linux ${linux}; choose one of ${LINUX_VERSIONS.join(', ')}`));
  for (const driver of machine.drivers ?? []) refuseCoreNames(driver);
  const isVaried = options.twin !== undefined || options.shiftBuses;
  const { roots, ...rest } = isVaried ? (await import('../machine/variations.js')).vary(machine, options) : machine;
  const computer = new Computer({ ...rest, linux }, cmdline.trim(), realTime);
  await computer.powerOn(roots, faults.map(parseAimedFault)).catch((error: unknown) => {
    const origin = error instanceof InputError && machine.origins?.get(String(error.cause));
    throw origin ? new InputError(`${origin}: ${error.message}`) : error;
  });
  if (traceFile !== undefined) computer.trace.keepAllIn(traceFile);
  const reportBug = (error: unknown): void => computer.reportBug(error);
  return {
    fileSystem: new FileSystem(sysfsTree(computer), { unprivileged, observer: computer, reportBug }),
    system: computer,
    halt: () => computer.kernel.running.end(),
    stop() {
      computer.kernel.running.end();
      computer.trace.close();
    },
  };
}
