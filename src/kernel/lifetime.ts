/** How long a kernel object exists. Whatever shows the object can learn when it goes. */
export class Lifetime {
  #ended = false;
  #listeners: Set<() => void> | undefined;

  /** Ends with `parent` at the latest. */
  constructor(parent?: Lifetime) {
    if (parent) this.onEnd(parent.onEnd(() => this.end()));
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** Returns a function that cancels the call. */
  onEnd(listener: () => void): () => void {
    if (this.#ended) listener();
    else (this.#listeners ??= new Set()).add(listener);
    return () => this.#listeners?.delete(listener);
  }

  /** Lists `value` in `map` until the end. */
  keep<Key, Value>(map: Map<Key, Value>, key: Key, value: Value): void {
    map.set(key, value);
    this.onEnd(() => map.delete(key));
  }

  end(): void {
    if (this.#ended) return;
    this.#ended = true;
    for (const listener of this.#listeners ?? []) listener();
    this.#listeners = undefined;
  }
}
