import type { Cancel, Clock } from '../../../host/clock.js';
import { MongrelError, invariant } from '../../../values/errors.js';
import type { Contender } from './txn.js';
import type { Blockers } from './scheduler.js';

interface Wait {
  readonly attempt: () => Blockers;
  blockers: Set<Contender>;
  readonly resolve: () => void;
  readonly reject: (loss: MongrelError) => void;
  readonly cancelTimeout: Cancel;
}

/** The requests that are blocked. Each is tried again, in order of arrival, when its blockers end. */
export class Waits {
  readonly #clock: Clock;
  readonly #timeoutMs: number;
  readonly #waits = new Map<Contender, Wait>();

  constructor(clock: Clock, timeoutMs: number) {
    this.#clock = clock;
    this.#timeoutMs = timeoutMs;
  }

  /** Resolves once an attempt meets no blockers. Rejects if the contender loses first. */
  until(contender: Contender, attempt: () => Blockers): Promise<void> {
    return new Promise((resolve, reject) => {
      contender.throwIfLost();
      invariant(contender.running && !this.#waits.has(contender), 'one request at a time');
      const blockers = attempt();
      contender.throwIfLost();
      if (blockers.length === 0) {
        resolve();
        return;
      }
      const cancelTimeout = this.#clock.after(this.#timeoutMs, () => this.#timeOut(contender));
      const wait = { attempt, blockers: new Set(blockers), resolve, reject, cancelTimeout };
      this.#waits.set(contender, wait);
    });
  }

  cancel(contender: Contender, loss: MongrelError): void {
    this.#take(contender)?.reject(loss);
  }

  wakeAfter(ended: Contender): void {
    for (const [waiter, wait] of this.#waits) {
      if (!wait.blockers.delete(ended) || wait.blockers.size > 0) continue;
      wait.blockers = new Set(wait.attempt());
      // If the attempt made it lose, its wait has been cancelled already.
      if (wait.blockers.size === 0) this.#take(waiter)?.resolve();
    }
  }

  list(): [waiter: Contender, blockers: Blockers][] {
    return [...this.#waits].map(([waiter, { blockers }]) => [waiter, [...blockers]]);
  }

  #timeOut(contender: Contender): void {
    const message = `waited for another transaction for over ${this.#timeoutMs} ms`;
    contender.abort(new MongrelError('lock-timeout', message));
  }

  #take(contender: Contender): Wait | undefined {
    const wait = this.#waits.get(contender);
    this.#waits.delete(contender);
    wait?.cancelTimeout();
    return wait;
  }
}
