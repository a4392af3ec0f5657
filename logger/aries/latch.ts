import { MongrelError } from '../../values/errors.js';
import type { Maintenance } from './maintenance.js';

/** Runs calls one at a time, in the order in which they were made. It is the only latch. */
export class Latch {
  readonly #maintenance: Maintenance;
  /** Never rejects. */
  #last: Promise<unknown> = Promise.resolve();
  #closed = false;

  constructor(maintenance: Maintenance) {
    this.#maintenance = maintenance;
  }

  /** The pool has room when `work` starts. */
  take<T>(work: () => T | Promise<T>): Promise<T> {
    if (this.#closed) return Promise.reject(new MongrelError('internal', 'the store is closed'));
    const result = this.#last.then(async () => {
      await this.#maintenance.makeRoom();
      return work();
    });
    this.#last = result.catch(() => undefined);
    return result;
  }

  /** For work that takes many steps, between them. It keeps its turn. */
  makeRoom(): Promise<void> {
    return this.#maintenance.makeRoom();
  }

  /** Refuses new calls, and resolves once the earlier ones have had their turns. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#last;
  }
}
