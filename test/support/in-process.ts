// A run whose machine lives in this process, as a scenario's does in `check`. It has the same mount, namespaces and
// stand-ins as `pcisim run`, but starts no Node, so it suits every test that is not about that command itself.
import { type MachineOptions, machineOf, nameOf, simulationOptionsOf } from '../../src/library/options.js';
import { commandEnvironment } from '../../src/sandbox/environment.js';
import { isolationOf } from '../../src/sandbox/isolation.js';
import { Sandbox } from '../../src/sandbox/sandbox.js';
import { Streams } from '../../src/sandbox/streams.js';
import { SupervisorProcess } from '../../src/sandbox/supervisor-process.js';
import { startSimulation } from '../../src/simulation/simulation.js';
import type { FileSystem } from '../../src/sysfs/file-system.js';
import type { Options } from './cli.js';
import { guarded } from './guard.js';

export interface InProcessOptions extends MachineOptions, Options {
  isolate?: boolean;
  /** Gives the mount point. Without this, the direct engine serves the tree. */
  mountTree?: (fileSystem: FileSystem) => Promise<string>;
}

/** One that has isolated a run stays out of the host's network. They all end with this process. */
const idle = { shared: [] as SupervisorProcess[], isolated: [] as SupervisorProcess[] };

export async function executeInProcess(argv: string[], options: InProcessOptions = {}) {
  const { cwd = process.cwd(), input, timeout = 90_000, isolate } = options;
  const simulation = await startSimulation(await machineOf(options), simulationOptionsOf(options));
  const tree = await options.mountTree?.(simulation.fileSystem);
  const supervisors = isolate ? idle.isolated : idle.shared;
  const supervisor = supervisors.pop() ?? new SupervisorProcess({ reusable: true });
  const sandbox = new Sandbox(supervisor, { tree, isolation: isolationOf({ isolate }, cwd) });
  const streams = new Streams(input);
  const end = () => sandbox.end(() => simulation.halt());
  // The command is then killed, which shows in its status.
  const timer = setTimeout(end, timeout);
  let status: number;
  try {
    await sandbox.attach(simulation);
    const env = commandEnvironment(argv, { ...process.env, LC_ALL: 'C', ...options.env }, nameOf(options));
    await streams.handOver((descriptors) => sandbox.start({ argv, cwd, env, descriptors, group: 'session' }));
    status = await sandbox.wait();
  } finally {
    clearTimeout(timer);
    await end();
    simulation.stop();
  }
  await supervisor.call('goHome');
  supervisors.push(supervisor);
  return { status, ...(await streams.finish()) };
}

export const scriptInProcess = (script: string, options?: InProcessOptions) =>
  executeInProcess(guarded(script), options);
