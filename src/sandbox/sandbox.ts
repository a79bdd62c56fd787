import { type ChildProcess, spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { constants } from 'node:os';
import type { Duplex, Readable } from 'node:stream';
import { readIfPresent, statusField } from '../fuse/host.js';
import { readMountTable } from '../fuse/mount-table.js';
import { DescriptorTable } from './descriptors.js';
import script from './enter.sh';
import { commandEnvironment, withOddVariables, workingDirectory } from './environment.js';
import { Guard, type RelayedSignal } from './guard.js';
import { coverHost, prepareAdditions } from './layout.js';
import type { ModuleFiles } from './module-files.js';
import { STAGE } from './paths.js';
import { RESTRICT, mayMount, unshareMounts } from './privileges.js';
import { Stage } from './stage.js';

export type Tree =
  /** An open /dev/fuse that is yet to be mounted. */
  | { readonly descriptor: number }
  /** A mount: ours, or one in the namespaces of another process. */
  | { readonly directory: string; readonly insideOf?: number };

export interface SandboxOptions {
  readonly command: readonly string[];
  readonly tree: Tree;
  readonly streams: 'inherit' | 'pipe';
  /** Descriptors above standard error to pass on. */
  readonly descriptors?: readonly number[];
  readonly cwd?: string;
  readonly env?: NodeJS.ProcessEnv;
}

const notStarted = (cause: string): Error => new Error(`cannot make the namespace, so nothing was run: ${cause}`);

function launcher(tree: Tree): string[] {
  const pid = 'directory' in tree ? tree.insideOf : undefined;
  const privileged = mayMount();
  const user = privileged ? [] : ['--user', '--preserve-credentials'];
  const enter = pid === undefined ? [] : ['nsenter', `--target=${pid}`, '--mount', ...user];
  // The UTS namespace marks the run's processes for the guard, those that make a mount namespace of their own too.
  return [...enter, ...unshareMounts(!privileged && pid === undefined), '--uts', ...RESTRICT];
}

/**
 * One command in a namespace where /sys is the simulated tree. The process that prepares the namespace becomes the
 * command, so nothing stands between it and its terminal, its signals or its exit status.
 */
export class Sandbox {
  readonly process: ChildProcess;
  /** The command's standard error, if its streams are pipes. */
  readonly stderr: Readable | undefined;
  /** Resolves once the tree is mounted. A descriptor must be served from then on. */
  readonly mounted: Promise<void>;
  /** The exit status, as a shell gives it. */
  readonly status: Promise<number>;
  readonly #control: Duplex;
  readonly #prepared: Promise<(modules: ModuleFiles) => Promise<void>>;
  #heard = '';
  #onHeard = (): void => {};
  #guard: Guard | undefined;
  #ending: Promise<void> | undefined;

  /** Starts on what can be done before the machine has booted. */
  constructor({ command, tree, streams, descriptors, cwd, env = process.env }: SandboxOptions) {
    const table = new DescriptorTable([streams, streams, 'pipe'], descriptors);
    const stderr = table.add(streams === 'inherit' ? 2 : 'pipe');
    const fuse = table.add('descriptor' in tree ? tree.descriptor : 'ignore');
    const filledIn = script.replaceAll('@FUSE@', String(fuse)).replaceAll('@STDERR@', String(stderr));
    const places = [STAGE, 'directory' in tree ? tree.directory : '', workingDirectory(cwd)];
    const [program = '', ...args] = [...launcher(tree), '/bin/sh', '-c', filledIn, 'pcisim', ...places];
    this.process = spawn(program, [...args, ...withOddVariables(command, env)], {
      env: commandEnvironment(env),
      stdio: table.stdio,
    });
    this.stderr = (this.process.stdio[stderr] as Readable | null) ?? undefined;
    this.status = new Promise((resolve) => {
      this.process.on('exit', (code, signal) => resolve(signal ? 128 + constants.signals[signal] : (code ?? 1)));
      this.process.on('error', (error) => {
        this.#heard += error.message;
        resolve(1);
      });
    });
    this.#control = this.process.stderr as Duplex;
    this.#control.setEncoding('utf8').on('data', (text: string) => {
      this.#heard += text;
      this.#onHeard();
    });
    this.#control.on('error', () => {}).on('close', () => this.#onHeard());
    this.mounted = this.#step();
    this.#prepared = this.#prepare();
    this.#prepared.catch(() => {});
  }

  /** Covers the host's files and starts the command. The tree must be served. */
  async start(modules: ModuleFiles): Promise<void> {
    await (
      await this.#prepared
    )(modules);
    await this.#guard?.ready;
    if (!this.#ending) this.#control.end('\n');
  }

  /** Settles if the guard is killed while the command runs. */
  get unguarded(): Promise<unknown> | undefined {
    return this.#guard?.ended;
  }

  /** Passes on a signal that this process got, unless the command got it too. */
  relay(signal: RelayedSignal): void {
    this.#guard?.relay(signal);
  }

  get exiting(): boolean {
    return !existsSync(`/proc/${this.process.pid}/ns/mnt`);
  }

  /** Whether a signal has killed the command, which may still be waiting for the daemon to answer a write. */
  get doomed(): boolean {
    const pending = statusField(readIfPresent(`/proc/${this.process.pid}/status`), 'SigPnd') ?? '0';
    return (BigInt(`0x${pending}`) & (1n << BigInt(constants.signals.SIGKILL - 1))) !== 0n;
  }

  /** Kills the command and all that it started. */
  end(): Promise<void> {
    this.process.kill('SIGKILL');
    return (this.#ending ??= this.#guard?.sweep() ?? Promise.resolve());
  }

  async #prepare(): Promise<(modules: ModuleFiles) => Promise<void>> {
    await this.mounted;
    const { pid } = this.process;
    if (pid === undefined || this.#ending) throw notStarted('the run was ended');
    const stage = new Stage(pid);
    const mounts = readMountTable();
    const wanted = prepareAdditions(stage, mounts);
    const overlays = this.#step(stage.takeTable()).then(
      () => wanted,
      () => wanted.map((addition) => ({ ...addition, overlay: false })),
    );
    this.#guard = new Guard(pid);
    const additions = await overlays;
    return (modules) => {
      coverHost(stage, mounts, additions, modules);
      return this.#step(stage.takeTable());
    };
  }

  /** Has enter.sh mount a table, and waits for its report. */
  async #step(table?: string): Promise<void> {
    if (table) this.#control.write(`${table}\n`);
    const report = (): string | undefined => /^status (\d+)\n/m.exec(this.#heard)?.[1];
    while (report() === undefined && !this.#control.closed) await new Promise<void>((wake) => (this.#onHeard = wake));
    const [status, said] = [report(), this.#heard.replace(/^status \d+\n/m, '').trim()];
    this.#heard = '';
    if (status !== '0') throw notStarted(said || 'its set-up was killed');
  }
}
