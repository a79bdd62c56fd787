import { ErrnoError } from '../../pci/errors.js';
import type { Lifetime } from '../lifetime.js';

/** Waits until `start` calls back. If the kernel ends first, the wait fails, so that no caller stays blocked. */
export function waitWithin(lifetime: Lifetime, start: (done: () => void) => () => void): Promise<void> {
  return new Promise((resolve, reject) => {
    const cancel = start(() => {
      cancel();
      unwatch();
      resolve();
    });
    const unwatch = lifetime.onEnd(() => {
      cancel();
      reject(new ErrnoError('ENODEV'));
    });
  });
}

/** Simulated time in milliseconds: real time plus the waits that were skipped. */
export class Clock {
  readonly #origin = performance.now();
  #real = 0;
  #skipped = 0;

  get now(): number {
    return this.#real + this.#skipped;
  }

  /** Real time is taken in only between operations, so that a busy computer never changes a result. */
  catchUp(): void {
    this.#real = Math.max(this.#real, performance.now() - this.#origin);
  }

  skip(ms: number): void {
    this.#skipped += ms;
  }

  async block(ms: number, lifetime: Lifetime): Promise<void> {
    const due = this.#real + ms;
    await waitWithin(lifetime, (done) => {
      const timer = setTimeout(done, ms);
      return () => clearTimeout(timer);
    });
    // A timer can fire a fraction of a millisecond early.
    this.#real = Math.max(this.#real, due);
    this.catchUp();
  }
}
