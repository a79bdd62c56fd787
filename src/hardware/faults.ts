import type { Fault } from '../pci/fault.js';

export type FaultOf<Kind extends Fault['kind']> = Extract<Fault, { kind: Kind }>;

/** The faults in force on one function. They belong to the hardware, so they outlast remove and rescan. */
export class Faults {
  #inForce: Fault[] = [];
  #onClear: Set<() => void> | undefined;

  get all(): readonly Fault[] {
    return this.#inForce;
  }

  add(fault: Fault): void {
    this.#inForce.push({ ...fault });
  }

  has(kind: Fault['kind']): boolean {
    return this.#inForce.some((fault) => fault.kind === kind);
  }

  /** Gives the oldest fault that applies, and uses up one of its `times`. */
  strike<Kind extends Fault['kind']>(
    kind: Kind,
    applies?: (fault: FaultOf<Kind>) => boolean,
  ): FaultOf<Kind> | undefined {
    if (this.#inForce.length === 0) return undefined;
    const fault = this.#inForce.find(
      (candidate): candidate is FaultOf<Kind> =>
        candidate.kind === kind && (applies?.(candidate as FaultOf<Kind>) ?? true),
    );
    if (fault?.times !== undefined && --fault.times === 0)
      this.#inForce = this.#inForce.filter((other) => other !== fault);
    return fault;
  }

  clear(): void {
    this.#inForce = [];
    for (const listener of this.#onClear ?? []) listener();
  }

  /** Returns a function that cancels the call. */
  onClear(listener: () => void): () => void {
    (this.#onClear ??= new Set()).add(listener);
    return () => this.#onClear?.delete(listener);
  }
}
