import { SerialQueue } from '../../host/serial-queue.js';
import { MongrelError } from '../../values/errors.js';
import type { Maintenance } from './maintenance.js';

/** The store's one latch: calls run one at a time, in the order in which they were made. */
export class Latch {
  readonly #maintenance: Maintenance;
  readonly #queue = new SerialQueue();
  #closed = false;

  constructor(maintenance: Maintenance) {
    this.#maintenance = maintenance;
  }

  /** The pool has room when `work` starts. */
  take<T>(work: () => T | Promise<T>): Promise<T> {
    if (this.#closed) return Promise.reject(new MongrelError('internal', 'the store is closed'));
    return this.#queue.run(async () => {
      await this.#maintenance.makeRoom();
      return work();
    });
  }

  /** For long work to call between its steps. The caller keeps the latch meanwhile. */
  makeRoom(): Promise<void> {
    return this.#maintenance.makeRoom();
  }

  /** Refuses new calls, and resolves once the earlier ones have ended. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#queue.idle();
  }
}
