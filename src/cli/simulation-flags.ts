import type { EngineName } from '../fuse/engine.js';
import type { Machine } from '../machine/machine.js';
import type { Simulation, SimulationOptions } from '../simulation.js';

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

export function optionsFromFlags(flags: SimulationFlags): SimulationOptions {
  const { cmdline, fault: faults, realTime, trace: traceFile, unprivileged } = flags;
  return { cmdline, faults, realTime, traceFile, unprivileged };
}

// The model is imported late, so that `run` can first set its namespace going.

export async function machineFromFlags({ machine }: SimulationFlags): Promise<Machine> {
  return (await import('../machine/load.js')).loadMachine(machine);
}

/** Loads and boots the machine. Bad input throws an InputError. */
export async function simulateFromFlags(flags: SimulationFlags): Promise<Simulation> {
  const [machine, { startSimulation }] = await Promise.all([machineFromFlags(flags), import('../simulation.js')]);
  return startSimulation(machine, optionsFromFlags(flags));
}
