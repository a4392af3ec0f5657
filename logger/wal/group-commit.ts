import type { Clock } from '../../host/clock.js';
import type { Lsn } from './layout.js';

export interface Syncable {
  nextLsn(): Lsn;
  /** Covers everything before `nextLsn`, which it may advance before it first yields. */
  sync(): Promise<void>;
}

/**
 * Runs one sync at a time, and lets all waiters share it. A sync starts at the end of the tick, so
 * that the callers whom the last one woke can still join.
 */
export class GroupCommit {
  readonly #clock: Clock;
  readonly #log: Syncable;
  #running: { readonly coversLsn: Lsn; readonly done: Promise<void> } | undefined;
  #next: Promise<void> | undefined;

  constructor(clock: Clock, log: Syncable) {
    this.#clock = clock;
    this.#log = log;
  }

  /** Settles with a sync that covers everything before the LSN. */
  reach(lsn: Lsn): Promise<void> {
    if (this.#running && lsn <= this.#running.coversLsn) return this.#running.done;
    return (this.#next ??= this.#runNext());
  }

  /** Asks for a sync that nobody waits for. */
  request(): void {
    if (this.#next === undefined) this.reach(Infinity).catch(() => undefined);
  }

  /** Resolves once the syncs asked for so far have ended, well or badly. */
  async idle(): Promise<void> {
    await (this.#next ?? this.#running?.done)?.catch(() => undefined);
  }

  async #runNext(): Promise<void> {
    if (this.#running) await Promise.allSettled([this.#running.done]);
    await new Promise<void>((resolve) => this.#clock.endOfTick(resolve));
    this.#next = undefined;
    const done = this.#log.sync();
    this.#running = { coversLsn: this.#log.nextLsn(), done };
    try {
      await done;
    } finally {
      this.#running = undefined;
    }
  }
}
