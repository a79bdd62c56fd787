import type { Fault } from '../pci/fault.js';

export type FaultOf<Kind extends Fault['kind']> = Extract<Fault, { kind: Kind }>;

/** The faults in force on one function. They belong to the hardware, so they outlast remove and rescan. */
export class Faults {
  #inForce: Fault[] = [];
  /** Only a VF that the kernel has never found has this: the faults that come into force when it does. */
  waiting: Fault[] | undefined;
  #onClear: Set<() => void> | undefined;

  get all(): readonly Fault[] {
    return this.#inForce;
  }

  add(fault: Fault): void {
    this.#inForce.push({ ...fault });
  }

  /** Whether there is one that has no chances left to let pass. */
  has(kind: Fault['kind']): boolean {
    return this.#inForce.some((fault) => fault.kind === kind && !fault.after);
  }

  /** Gives the oldest fault that applies and is due, and uses up one of its `times`. The others use up an `after`. */
  strike<Kind extends Fault['kind']>(
    kind: Kind,
    applies?: (fault: FaultOf<Kind>) => boolean,
  ): FaultOf<Kind> | undefined {
    if (this.#inForce.length === 0) return undefined;
    const candidates = this.#inForce.filter(
      (candidate): candidate is FaultOf<Kind> =>
        candidate.kind === kind && (applies?.(candidate as FaultOf<Kind>) ?? true),
    );
    const fault = candidates.find(({ after }) => !after);
    for (const candidate of candidates) if (candidate.after && --candidate.after === 0) delete candidate.after;
    if (fault?.times !== undefined && --fault.times === 0)
      this.#inForce = this.#inForce.filter((other) => other !== fault);
    return fault;
  }

  clear(): void {
    this.#inForce = [];
    this.waiting &&= [];
    for (const listener of this.#onClear ?? []) listener();
  }

  /** Returns a function that cancels the call. */
  onClear(listener: () => void): () => void {
    (this.#onClear ??= new Set()).add(listener);
    return () => this.#onClear?.delete(listener);
  }
}
