/** Lets only a few retries at a time use a database, so that they leave its pool to other transactions. */
import { AdmissionQueue, type Release } from '../../host/admission-queue.js';
import type { CancelToken } from '../../host/cancellation.js';
import type { Clock } from '../../host/clock.js';
import { limits } from '../../values/limits.js';

/** How a transaction's last attempt ended, where the next is likely to end the same way. */
export type RetryReason = 'conflict' | 'lock-timeout';

export type RetryLimiters = Readonly<Record<RetryReason, RetryLimiter>>;

interface Options {
  readonly width: number;
  readonly order: 'oldest first' | 'first come';
  /** After this long a retry goes on, and no longer counts towards the width. */
  readonly countsForMs?: number;
}

export class RetryLimiter {
  readonly #clock: Clock;
  readonly #options: Options;
  readonly #queue: AdmissionQueue;

  constructor(clock: Clock, options: Options) {
    this.#clock = clock;
    this.#options = options;
    this.#queue = new AdmissionQueue(options.width);
  }

  async enter(age: number, cancelled: CancelToken): Promise<Release> {
    const { order, countsForMs } = this.#options;
    // The queue keeps requests of equal age in the order in which they came.
    const request = { age: order === 'oldest first' ? age : 0, exclusive: false };
    const release = await this.#queue.enter(request, cancelled);
    if (countsForMs === undefined) return release;
    const cancelTimer = this.#clock.after(countsForMs, release);
    return () => {
      cancelTimer();
      release();
    };
  }
}

export function createRetryLimiters(clock: Clock, poolSize: number): RetryLimiters {
  const { leastWidth, shareOfPool, countsForMs } = limits.conflictRetries;
  const width = Math.max(leastWidth, Math.floor(poolSize * shareOfPool));
  return {
    // Of the rivals for a hot row only one can win. Thinning them out is not worth a long wait.
    conflict: new RetryLimiter(clock, { width, order: 'oldest first', countsForMs }),
    // By age, the oldest two would keep it for as long as an outside lock blocks them.
    'lock-timeout': new RetryLimiter(clock, {
      width: limits.lockTimeoutRetries,
      order: 'first come',
    }),
  };
}
