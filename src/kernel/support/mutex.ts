/** A lock whose waiters go in the order that they came. */
export class Mutex {
  #held = false;
  #waiting: (() => void)[] | undefined;

  get held(): boolean {
    return this.#held;
  }

  async hold<T>(action: () => T | Promise<T>): Promise<T> {
    if (this.#held) await new Promise<void>((resume) => (this.#waiting ??= []).push(resume));
    this.#held = true;
    try {
      return await action();
    } finally {
      this.#release();
    }
  }

  /** Takes all of the locks, or none if one is held. */
  static tryHoldAll<T>(locks: readonly Mutex[], action: () => Promise<T>): Promise<T> | undefined {
    if (locks.some((lock) => lock.#held)) return undefined;
    for (const lock of locks) lock.#held = true;
    return action().finally(() => locks.forEach((lock) => lock.#release()));
  }

  /** Waits until all of the locks are free at once. It holds none meanwhile, so it cannot deadlock. */
  static async holdAll<T>(locks: () => readonly Mutex[], action: () => Promise<T>): Promise<T> {
    for (;;) {
      const wanted = locks();
      const busy = wanted.find((lock) => lock.#held);
      const result = busy ? undefined : Mutex.tryHoldAll(wanted, action);
      if (result) return result;
      await busy?.hold(() => {});
    }
  }

  #release(): void {
    const next = this.#waiting?.shift();
    if (next) next();
    else this.#held = false;
  }
}
