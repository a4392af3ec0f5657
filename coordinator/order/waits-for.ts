/** Who waits for whom, over all databases. */
export class WaitsFor {
  readonly #holders = new Map<string, Set<string>>();

  add(waiter: string, holder: string): void {
    if (waiter === holder) return;
    this.#holders.set(waiter, (this.#holders.get(waiter) ?? new Set<string>()).add(holder));
  }

  /** Takes away its waits, and so every cycle through it. */
  remove(waiter: string): void {
    this.#holders.delete(waiter);
  }

  isOnCycle(start: string): boolean {
    return this.awaitedBy(start).has(start);
  }

  /** Directly or not. */
  awaitedBy(start: string): Set<string> {
    const reached = new Set(this.#holders.get(start));
    // A Set's iterator also visits what is added on the way.
    for (const node of reached) {
      for (const holder of this.#holders.get(node) ?? []) reached.add(holder);
    }
    return reached;
  }
}
