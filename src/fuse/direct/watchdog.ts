import { type ChildProcess, spawn } from 'node:child_process';
import { findProgram } from '../host.js';

/**
 * Keeps the last line that it was sent, and becomes `rescue` when the daemon dies. The signal comes again for each
 * thread that dies, so it is one that does no harm.
 */
const SCRIPT = `trap 'exec "$0" -e "$1" "$last"' URG; last=0; echo; while read -r line; do last=$line; done`;

/**
 * Fails every request on descriptor 3, until the daemon is gone for good and standard input ends with it. Requests that
 * the daemon had read cannot be read again, but their numbers lie around the last one that it reported.
 * This runs from its source text in another process, so it may use nothing from outside itself.
 */
function rescue(): void {
  const [DEVICE, UNIQUE_OFFSET, UNIQUE_STEP, GUESSES_AT_ONCE, GIVE_UP_MS] = [3, 1, 2n, 500, 60_000];
  const { fs, os } = globalThis as unknown as { fs: typeof import('node:fs'); os: typeof import('node:os') };
  const request = new BigUint64Array(2 ** 15);
  const reply = new BigUint64Array(2);
  new Int32Array(reply.buffer).set([reply.byteLength, -os.constants.errno.ENOTCONN]);
  const fail = (unique = 0n): void => {
    reply[UNIQUE_OFFSET] = unique;
    fs.write(DEVICE, reply.slice(), () => {});
  };
  const reported = BigInt(process.argv[1] ?? 0) & ~1n;
  let distance = 0n;
  setInterval(() => {
    for (let count = 0; count < GUESSES_AT_ONCE; count++, distance += UNIQUE_STEP) {
      fail(reported + distance);
      if (distance < reported) fail(reported - distance);
    }
    try {
      for (let count = 0; count < GUESSES_AT_ONCE && fs.readSync(DEVICE, request); count++)
        fail(request[UNIQUE_OFFSET]);
    } catch {
      // No request is waiting.
    }
  }, 20);
  setTimeout(() => process.exit(1), GIVE_UP_MS);
  process.stdin.on('end', () => process.exit()).resume();
}

/**
 * Keeps SIGKILL from leaving callers hung. A thread that is sending a notification cannot die while it waits for a
 * lock, and keeps the connection open; the caller that holds the lock waits for an answer from a thread that has died.
 * Only another process can give that answer. Until it is needed, that process is a sleeping shell.
 */
export class Watchdog {
  /** Also resolves if it could not be started: notifications must be sent all the same. */
  readonly ready: Promise<unknown>;
  readonly #process: ChildProcess;
  readonly #ended: Promise<unknown>;

  constructor(fd: number) {
    const command = ['/bin/sh', '-c', SCRIPT, process.execPath, `(${rescue.toString()})()`];
    const child = (this.#process = spawn(findProgram('setpriv') ?? 'setpriv', ['--pdeathsig=URG', ...command], {
      cwd: '/',
      env: { PATH: process.env.PATH },
      detached: true,
      stdio: ['pipe', 'pipe', 'ignore', fd],
    }));
    child.stdin?.on('error', () => {});
    this.#ended = new Promise((resolve) => child.on('exit', resolve).on('error', resolve));
    this.ready = Promise.race([this.#ended, new Promise((resolve) => child.stdout?.once('data', resolve))]);
  }

  /** Tells it the number of a request that has been read. */
  report(unique: number): void {
    this.#process.stdin?.write(`${unique}\n`);
  }

  /** It holds the connection open until this resolves. */
  async end(): Promise<void> {
    this.#process.kill('SIGKILL');
    await this.#ended;
  }
}
