import { constants, createReadStream } from 'node:fs';
import { open, readdir, readlink, rmdir } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import tmp from 'tmp';
import { ENGINES } from '../fuse/engine.js';
import { detach, readMountTable } from '../fuse/mount-table.js';
import { InputError } from '../pci/errors.js';
import { Daemon, type Serving } from '../sandbox/daemon.js';
import { mayMount } from '../sandbox/privileges.js';
import { type MachineOptions, machineOf, simulationOptionsOf } from './options.js';
import { type RunOptions, type RunResult, runAgainst } from './run.js';
import { type SimulatedMachine, type Tree, machineOver } from './simulated-machine.js';

export interface MountOptions extends MachineOptions {
  /** The mount point. Without this, a temporary directory. */
  readonly directory?: string;
  /** Without this, `direct` for root and `fuse-native` for anyone else. */
  readonly engine?: 'fuse-native' | 'direct';
  /** Lets other users in, held to the file modes. */
  readonly allowOther?: boolean;
}

export interface MountedMachine extends SimulatedMachine {
  /** The directory that stands for /sys. Another process serves it, so synchronous `fs` calls are safe. */
  readonly root: string;
  /** Runs a program as `pcisim run` does, with this machine as its /sys. Its exit status never rejects. */
  run(command: readonly string[], options?: RunOptions): Promise<RunResult>;
}

function treeAt(root: string, close: () => Promise<void>): Tree {
  return {
    // readFile would stop at the size that it saw first, and the trace may have grown since.
    read: (path) => buffer(createReadStream(`${root}/${path}`)),
    async write(path, data, offset) {
      const file = await open(`${root}/${path}`, constants.O_WRONLY);
      try {
        for (let done = 0; done < data.length;) {
          done += (await file.write(data, done, data.length - done, offset + done)).bytesWritten;
        }
      } finally {
        // The write's own error says more than that of closing a file whose mount has ended.
        await file.close().catch(() => {});
      }
    },
    list: (path) => readdir(`${root}/${path}`),
    readlink: (path) => readlink(`${root}/${path}`),
    close,
  };
}

/** Boots a machine and mounts its tree. The mount ends when it is closed, or else when this process does. */
export async function mount(options: MountOptions = {}): Promise<MountedMachine> {
  const { engine = mayMount() ? 'direct' : undefined, allowOther } = options;
  if (engine !== undefined && !ENGINES.includes(engine)) throw new InputError(`the engines are ${ENGINES.join(', ')}`);
  const temporary = options.directory === undefined;
  const directory = options.directory ?? tmp.dirSync({ prefix: 'pcisim', keep: true }).name;
  const daemon = new Daemon({ ownNamespace: false });

  async function release(): Promise<void> {
    await daemon.stop();
    // A daemon that was killed has left its mount, whose source names it.
    const stale = readMountTable().find(({ source }) => source.startsWith(`pcisim:${daemon.pid}:`));
    if (stale) await detach(stale);
    if (temporary) await rmdir(directory).catch(() => {});
  }

  let serving: Serving;
  try {
    const request = { options: simulationOptionsOf(options), engine, allowOther, directory, temporary };
    serving = await daemon.serve({ machine: await machineOf(options), ...request });
  } catch (error) {
    await release();
    throw error;
  }
  daemon.unref();

  const running = new Set<Promise<unknown>>();
  let endRuns = (): void => {};
  const lost = Promise.race([daemon.exited, new Promise<void>((resolve) => (endRuns = resolve))]);
  const tree = treeAt(serving.directory, async () => {
    endRuns();
    await Promise.all([release(), Promise.allSettled(running)]);
  });
  return {
    ...machineOver(tree),
    root: serving.directory,
    run(command, runOptions = {}) {
      const result = runAgainst(serving, lost, command, runOptions);
      running.add(result);
      return result.finally(() => running.delete(result));
    },
  };
}
