import { closeSync, readSync, write, writeSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';
import { availableParallelism } from 'node:os';
import type { Request } from './protocol.js';
import { Watchdog } from './watchdog.js';

interface PipeBinding {
  Pipe: new (type: number) => { open(fd: number): number };
  constants: { SOCKET: number };
}

/** How the kernel says that the mount has ended. */
const ENDED = new Set(['ENODEV', 'ECONNABORTED']);

const STAY_AWAKE_MS = 0.1;
const hasSpareCpu = availableParallelism() > 1;

function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException).code ?? '';
}

/**
 * A /dev/fuse descriptor on the event loop, so that a request takes no hop through another thread and timers and
 * signals are still served. Node polls only what it takes for a pipe or a socket, so the descriptor is given to it as
 * a pipe. Each read still yields exactly one request.
 */
export class Channel {
  /** Settles once the descriptor is closed. */
  readonly closed: Promise<void>;
  #settle: (error?: unknown) => void = () => {};
  #socket: Socket | undefined;
  #retry: NodeJS.Timeout | undefined;
  #state: 'open' | 'closing' | 'closed' = 'open';
  #watchdog: Watchdog | undefined;
  #notifying = 0;
  #awake = false;
  #awakeUntil = 0;
  #whenQuiet: (() => void) | undefined;

  constructor(
    private readonly fd: number,
    private readonly request: Request,
    private readonly onRequest: () => void,
  ) {
    this.closed = new Promise((resolve, reject) => {
      this.#settle = (error) => (error && !ENDED.has(codeOf(error)) ? reject(error) : resolve());
    });
    this.#retry = setTimeout(() => this.#awaitMount());
  }

  reply(message: Buffer): void {
    if (this.#state === 'closed') return;
    try {
      writeSync(this.fd, message);
    } catch (error) {
      // The request is gone if the connection was aborted.
      if (codeOf(error) !== 'ENOENT' && !ENDED.has(codeOf(error))) throw error;
    }
  }

  /**
   * Sends from a pool thread: the kernel takes locks for a notification that a caller may hold while it waits for us.
   * It fails only where the kernel has nothing cached, which is as good as success.
   */
  async notify(message: Buffer): Promise<void> {
    if (this.#state !== 'open') return;
    const watchdog = (this.#watchdog ??= new Watchdog(this.fd));
    if (this.#notifying++ === 0) watchdog.report(this.request.unique);
    await watchdog.ready;
    await new Promise((resolve) => write(this.fd, message, resolve));
    if (--this.#notifying === 0) this.#whenQuiet?.();
  }

  /** Serves on until no notification is under way, since one that is stuck would keep the connection open. */
  close(error?: unknown): void {
    if (this.#state !== 'open') return;
    this.#state = 'closing';
    this.#whenQuiet = () => {
      this.#state = 'closed';
      clearTimeout(this.#retry);
      if (this.#socket) Socket.prototype.destroy.call(this.#socket);
      else closeSync(this.fd);
      void Promise.resolve(this.#watchdog?.end()).then(() => this.#settle(error));
    };
    if (this.#notifying === 0) this.#whenQuiet();
  }

  /** A descriptor cannot be polled until it is mounted. From then on it holds the first request. */
  #awaitMount(): void {
    try {
      readSync(this.fd, this.request.buffer);
    } catch (error) {
      if (['EPERM', 'EAGAIN', 'EINTR'].includes(codeOf(error))) this.#retry?.refresh();
      else this.close(error);
      return;
    }
    this.onRequest();
    if (this.#state === 'open') this.#listen();
  }

  #received(): void {
    this.onRequest();
    this.#awakeUntil = performance.now() + STAY_AWAKE_MS;
    if (!this.#awake && hasSpareCpu) this.#stayAwake();
  }

  /** A client's next request is microseconds away, and waking from sleep would cost more than serving it. */
  readonly #stayAwake = (): void => {
    this.#awake = performance.now() < this.#awakeUntil;
    if (this.#awake) setImmediate(this.#stayAwake);
  };

  #listen(): void {
    const { Pipe, constants } = (process as unknown as { binding(name: string): PipeBinding }).binding('pipe_wrap');
    const handle = new Pipe(constants.SOCKET);
    handle.open(this.fd);
    const options = {
      handle,
      readable: true,
      writable: false,
      onread: { buffer: this.request.buffer, callback: () => this.#received() },
    };
    const socket = (this.#socket = new Socket(options as SocketConstructorOpts));
    // A failed read would close the descriptor at once, under a pool thread that is about to write to it.
    socket.destroy = (error) => {
      this.close(error);
      return socket;
    };
    socket.resume();
  }
}
