import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, statSync } from 'node:fs';
import type { Writable } from 'node:stream';
import script from './guard.sh';
import { SYSTEM_PATH } from './paths.js';
import { mayMount } from './privileges.js';

export const RELAYED_SIGNALS = ['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'] as const;
export type RelayedSignal = (typeof RELAYED_SIGNALS)[number];

const shortName = (signal: RelayedSignal): string => signal.slice('SIG'.length);

/** The processes that kill what is left of a run, also when this one is killed first. See guard.sh. */
export class Guard {
  /** Resolves once it would survive a signal to its process group, or the end of a run around this one. */
  readonly ready: Promise<unknown>;
  readonly #namespace: number;
  readonly #process: ChildProcess;
  readonly #exit: Promise<unknown[]>;

  /** `pid` is in the run's namespaces, and will be the command. */
  constructor(pid: number) {
    this.#namespace = openSync(`/proc/${pid}/ns/uts`, 'r');
    if (fstatSync(this.#namespace).ino === statSync('/proc/self/ns/uts').ino) {
      throw new Error('unshare made no new namespace');
    }
    // With a namespace of its own, the backup is not taken for a process of a run around this one.
    const launcher = mayMount() ? 'setsid unshare --uts' : 'setsid';
    this.#process = this.#spawn('relay', launcher, String(pid), ...RELAYED_SIGNALS.map(shortName));
    this.#exit = once(this.#process, 'exit');
    for (const stream of this.#process.stdio) stream?.on('error', () => {});
    this.ready = Promise.race([once(this.#process.stdout?.resume() ?? this.#process, 'close'), this.#exit]);
  }

  /** Settles early only if it was killed. */
  get ended(): Promise<unknown> {
    return this.#exit;
  }

  relay(signal: RelayedSignal): void {
    this.#process.stdin?.write(`${shortName(signal)}\n`);
  }

  /** Kills every process of the run, and resolves when they have gone. */
  async sweep(): Promise<void> {
    (this.#process.stdio[3] as Writable).end('end\n');
    this.#process.stdin?.end();
    const [status] = await this.#exit;
    if (status !== 0) await once(this.#spawn('sweep'), 'exit');
    closeSync(this.#namespace);
  }

  #spawn(...args: string[]): ChildProcess {
    return spawn('/bin/sh', ['-c', 'eval "$SCRIPT"', 'pcisim-guard', ...args], {
      env: { SCRIPT: script, PATH: [...SYSTEM_PATH, process.env.PATH].join(':') },
      stdio: ['pipe', 'pipe', 'inherit', 'pipe', this.#namespace],
    });
  }
}
