import type { Cancel, Clock } from '../../../host/clock.js';
import { MongrelError, invariant } from '../../../values/errors.js';
import type { Txn } from './txn.js';
import type { Blockers } from './scheduler.js';

interface Wait {
  readonly attempt: () => Blockers;
  blockers: Set<Txn>;
  readonly resolve: () => void;
  readonly reject: (abortCause: MongrelError) => void;
  readonly cancelTimeout: Cancel;
}

/** The requests that are blocked. Each is tried again, in order of arrival, when its blockers end. */
export class Waits {
  readonly #clock: Clock;
  readonly #timeoutMs: number;
  readonly #waits = new Map<Txn, Wait>();

  constructor(clock: Clock, timeoutMs: number) {
    this.#clock = clock;
    this.#timeoutMs = timeoutMs;
  }

  /** Resolves once an attempt meets no blockers. Rejects if the transaction is aborted first. */
  until(txn: Txn, attempt: () => Blockers): Promise<void> {
    return new Promise((resolve, reject) => {
      txn.throwIfAborted();
      invariant(txn.running && !this.#waits.has(txn), 'one request at a time');
      const blockers = attempt();
      txn.throwIfAborted();
      if (blockers.length === 0) {
        resolve();
        return;
      }
      const cancelTimeout = this.#clock.after(this.#timeoutMs, () => this.#timeOut(txn));
      const wait = { attempt, blockers: new Set(blockers), resolve, reject, cancelTimeout };
      this.#waits.set(txn, wait);
    });
  }

  cancel(txn: Txn, abortCause: MongrelError): void {
    this.#take(txn)?.reject(abortCause);
  }

  wakeAfter(ended: Txn): void {
    for (const [waiter, wait] of this.#waits) {
      if (!wait.blockers.delete(ended) || wait.blockers.size > 0) continue;
      wait.blockers = new Set(wait.attempt());
      // If the attempt aborted it, its wait has been cancelled already.
      if (wait.blockers.size === 0) this.#take(waiter)?.resolve();
    }
  }

  list(): [waiter: Txn, blockers: Blockers][] {
    return [...this.#waits].map(([waiter, { blockers }]) => [waiter, [...blockers]]);
  }

  #timeOut(txn: Txn): void {
    const message = `waited for another transaction for over ${this.#timeoutMs} ms`;
    txn.abort(new MongrelError('lock-timeout', message));
  }

  #take(txn: Txn): Wait | undefined {
    const wait = this.#waits.get(txn);
    this.#waits.delete(txn);
    wait?.cancelTimeout();
    return wait;
  }
}
