export interface Permit {
  /** A key that a global transaction has just read. */
  readonly key: number | undefined;
}

/**
 * Paces outside transactions by the global ones. Left to themselves they are many times faster,
 * and would fill the history while the global ones did little but lose to them.
 */
export class Permits {
  readonly #waiting: ((permit: Permit | undefined) => void)[] = [];
  #isOver = false;

  /** Lets up to that many clients go, of those that are idle. */
  grant(count: number, key?: number): void {
    for (const wake of this.#waiting.splice(0, count)) wake({ key });
  }

  /** Undefined once the run is over. */
  next(): Promise<Permit | undefined> {
    if (this.#isOver) return Promise.resolve(undefined);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  end(): void {
    this.#isOver = true;
    for (const wake of this.#waiting.splice(0)) wake(undefined);
  }
}
