import type { EngineName } from '../fuse/engine.js';
import { loadMachine } from '../machine/load.js';
import { type Simulation, startSimulation } from '../simulation.js';

/** The flags that `mount` and `run` share. */
export interface SimulationFlags {
  readonly machine: string;
  readonly cmdline?: string;
  readonly fault?: readonly string[];
  readonly realTime?: boolean;
  readonly trace?: string;
  readonly unprivileged?: boolean;
  readonly engine?: EngineName;
}

/** Loads and boots the machine. Bad input throws an InputError. */
export async function simulateFromFlags(flags: SimulationFlags): Promise<Simulation> {
  const { machine, cmdline, fault: faults, realTime, trace: traceFile, unprivileged } = flags;
  return startSimulation(await loadMachine(machine), { cmdline, faults, realTime, traceFile, unprivileged });
}
