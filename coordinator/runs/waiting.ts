/**
 * What the fibers of one run are waiting for. When they all wait and none is busy, the run is
 * parked: what would wake it goes into the store, and the run is dropped from memory.
 */
import type { Clock } from '../../host/clock.js';
import type { CancelToken } from '../../host/cancellation.js';
import { limits } from '../../values/limits.js';
import { describeWaits } from '../../values/waits.js';
import type { NodeWait, Parking } from '../state/store.js';
import type { Queries, Subscription } from './queries.js';

export interface Wait {
  /** What the run's status shows. Absent for a watch, which does not hold the run up. */
  readonly shown?: NodeWait;
  readonly deadlineMs?: number | undefined;
  readonly subscription?: Subscription;
}

/** The delay of a timer for a deadline. It is capped, since a timer cannot be set for over 24 days. */
export function timerDelayMs(clock: Clock, deadlineMs: number): number {
  return Math.min(Math.max(deadlineMs - clock.now(), 0), limits.longestTimerMs);
}

export class Waiting {
  readonly #clock: Clock;
  readonly #queries: Queries;
  readonly #onIdle: (parking: Parking | undefined) => void;
  readonly #waits = new Map<Wait, () => void>();
  #busy = 0;
  #checking = false;

  /** `onIdle` is given no parking where the wait is too short to be worth it. */
  constructor(clock: Clock, queries: Queries, onIdle: (parking: Parking | undefined) => void) {
    this.#clock = clock;
    this.#queries = queries;
    this.#onIdle = onIdle;
  }

  /**
   * What the run waits for, if it does nothing else. Empty while the check for parking is due:
   * the status would otherwise go from waiting back to running until the parking is stored.
   */
  get shown(): NodeWait[] {
    if (this.#checking || this.#busy > 0) return [];
    return [...this.#waits.keys()].flatMap(({ shown }) => shown ?? []);
  }

  /** Everything that a run awaits goes through here or through `wait`, or it could be parked half way. */
  async busyWith<T>(work: () => Promise<T>): Promise<T> {
    this.#busy += 1;
    try {
      return await work();
    } finally {
      this.#busy -= 1;
      this.#checkSoon();
    }
  }

  /** May resolve early, so the caller looks again at what it waits for. */
  async wait(wait: Wait, cancelled: CancelToken): Promise<void> {
    cancelled.throwIfAborted();
    const { deadlineMs, subscription } = wait;
    let wake = (): void => undefined;
    const woken = new Promise<void>((resolve) => (wake = resolve));
    const clock = this.#clock;
    const cancelTimer =
      deadlineMs === undefined ? undefined : clock.after(timerDelayMs(clock, deadlineMs), wake);
    const stopListening = subscription && this.#queries.listen(subscription, wake);
    cancelled.addEventListener('abort', wake);
    this.#waits.set(wait, wake);
    this.#checkSoon();
    await woken;
    this.#waits.delete(wait);
    cancelled.removeEventListener('abort', wake);
    cancelTimer?.();
    stopListening?.();
    cancelled.throwIfAborted();
  }

  /** Wakes every wait but those on a query. Call it when a signal has come. */
  wakeAll(): void {
    for (const [{ subscription }, wake] of this.#waits) if (subscription === undefined) wake();
  }

  /**
   * Checks for idleness at the end of the tick. Before that, a fiber may be between two awaits,
   * where it is neither busy nor waiting.
   */
  #checkSoon(): void {
    if (this.#checking || this.#waits.size === 0) return;
    this.#checking = true;
    this.#clock.endOfTick(() => {
      this.#checking = false;
      const { shown } = this;
      if (shown.length > 0) this.#onIdle(this.#parking(shown));
    });
  }

  #parking(shown: readonly NodeWait[]): Parking | undefined {
    const waits = [...this.#waits.keys()];
    const firstMs = Math.min(...waits.map(({ deadlineMs }) => deadlineMs ?? Infinity));
    if (firstMs - this.#clock.now() < limits.shortWaitMs) return undefined;
    const subscriptions = waits.flatMap(({ subscription }) => subscription ?? []);
    const wakeAtMs = firstMs === Infinity ? null : firstMs;
    return { reason: describeWaits(shown), waits: shown, wakeAtMs, subscriptions };
  }
}
