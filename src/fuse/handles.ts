import { ErrnoError } from '../pci/errors.js';

const LAST_HANDLE = 2 ** 31 - 1;

/** Open things, by the numbers that the kernel knows them by. A number is never 0 and fits a C int. */
export class Handles<T> {
  readonly #open = new Map<number, T>();
  #last = 0;

  add(value: T): number {
    do this.#last = (this.#last % LAST_HANDLE) + 1;
    while (this.#open.has(this.#last));
    this.#open.set(this.#last, value);
    return this.#last;
  }

  get(handle: number): T {
    const value = this.#open.get(handle);
    if (value === undefined) throw new ErrnoError('EBADF');
    return value;
  }

  take(handle: number): T {
    const value = this.get(handle);
    this.#open.delete(handle);
    return value;
  }

  values(): Iterable<T> {
    return this.#open.values();
  }
}
