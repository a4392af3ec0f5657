/** Which errors a transaction or a compensation retries, with what pauses, and when it gives up. */
import { backoffMs, type Backoff } from '../../host/backoff.js';
import { sleep } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import type { CancelToken } from '../../host/cancellation.js';
import { explain, hasCode } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Stuck } from '../state/entries.js';

/** The run cannot go on without a person. Its state stays as it is, ready for `retry`. */
export class NeedsAttention extends Error {
  /** What a person could do by hand, if anything. */
  stuck: Stuck | undefined;

  constructor(reason: string, stuck?: Stuck) {
    super(reason);
    this.stuck = stuck;
  }
}

/** The work is no longer wanted: a sibling failed, the run is aborted, or the coordinator stops. */
export class Cancelled extends Error {}

/** The rival has usually committed within milliseconds. */
const afterConflict: Backoff = { firstMs: 2, longestMs: 250 };
/** For outages and lock timeouts. The longest pause bounds the delay once the database is back. */
const afterTrouble: Backoff = { firstMs: 50, longestMs: 1000 };
/** For errors that are counted. Only a change by a person is likely to help. */
const afterFailure: Backoff = { firstMs: 50, longestMs: 5000 };

/** The agent, its database or a disk is unavailable. Nothing is wrong with the transaction. */
export function isOutage(error: unknown): boolean {
  return hasCode(error, 'unreachable', 'outcome-unknown', 'in-use', 'storage-failed');
}

export function isTransient(error: unknown): boolean {
  return isOutage(error) || hasCode(error, 'conflict', 'lock-timeout');
}

interface Purpose extends Pick<RetryState, 'kind' | 'name'> {
  readonly run: string;
}

/** What `status` shows of a transaction or a compensation while it is under way. */
export class RetryState {
  readonly kind: 'running' | 'compensating';
  readonly name: string;
  readonly startedAtMs: number;
  /** Tries so far, the current one included. */
  attempts = 1;
  /** Why the last try did not work. */
  cause = '';
  outageSinceMs: number | undefined;
  /** It is held up by another run's exclusion, which `cause` names. */
  queued = false;
  /** It is no transaction, but the read for a watch or a `wait until`. */
  isReading = false;
  readonly #run: string;
  readonly #host: Host;
  readonly #onChange: () => void;
  #failures = 0;

  constructor({ run, kind, name }: Purpose, host: Host, onChange: () => void) {
    this.#run = run;
    this.kind = kind;
    this.name = name;
    this.startedAtMs = host.clock.now();
    this.#host = host;
    this.#onChange = onChange;
  }

  /** What is being tried, for messages. */
  get subject(): string {
    return this.kind === 'running' ? this.name : `the compensation of ${this.name}`;
  }

  /**
   * Shows the error, and pauses before the next try. Conflicts and outages pass in time, and are
   * tried for ever. Anything else is counted, and in the end needs attention.
   */
  async backOff(
    error: unknown,
    signal: CancelToken,
    { stuck, leastPauseMs = 0 }: { stuck?: Stuck; leastPauseMs?: number } = {},
  ): Promise<void> {
    signal.throwIfAborted();
    const { clock } = this.#host;
    this.cause = explain(error);
    this.outageSinceMs = isOutage(error) ? (this.outageSinceMs ?? clock.now()) : undefined;
    if (!isTransient(error) && ++this.#failures >= limits.compensationFailures) {
      throw new NeedsAttention(
        `${this.subject} failed ${this.#failures} times: ${this.cause}`,
        stuck,
      );
    }
    const { name: transaction, attempts: attempt, cause } = this;
    // Conflicts are routine, and an outage is logged once for its database.
    const level = isTransient(error) ? 'debug' : 'warn';
    this.#host.log[level]({ run: this.#run, transaction, attempt, cause }, 'trying again');
    this.#onChange();
    await sleep(clock, Math.max(this.#pauseMs(error), leastPauseMs), signal);
    signal.throwIfAborted();
    this.attempts += 1;
  }

  /** Repeats what has to succeed, such as telling an agent the outcome. */
  async retryUntilDone<T>(action: () => Promise<T>, signal: CancelToken): Promise<T> {
    while (true) {
      try {
        return await action();
      } catch (error) {
        await this.backOff(error, signal, { stuck: { kind: 'settlement' } });
      }
    }
  }

  #pauseMs(error: unknown): number {
    if (!isTransient(error)) return backoffMs(this.#host, afterFailure, this.#failures);
    const backoff = hasCode(error, 'conflict') ? afterConflict : afterTrouble;
    return backoffMs(this.#host, backoff, this.attempts);
  }
}
