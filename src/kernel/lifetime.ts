/** How long a kernel object exists. Whatever shows the object can learn when it goes. */
export class Lifetime {
  #ended = false;
  readonly #parent: Lifetime | undefined;
  /** In the order that they are told: calls, and the lifetimes that end with this one. */
  #listeners: Set<(() => void) | Lifetime> | undefined;

  /** Ends with `parent` at the latest. */
  constructor(parent?: Lifetime) {
    this.#parent = parent;
    if (parent?.ended) this.#ended = true;
    else if (parent) (parent.#listeners ??= new Set()).add(this);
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
    if (this.#parent) this.#parent.#listeners?.delete(this);
    for (const listener of this.#listeners ?? []) {
      if (listener instanceof Lifetime) listener.end();
      else listener();
    }
    this.#listeners = undefined;
  }
}
