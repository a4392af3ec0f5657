/** Which errors a transaction or a compensation retries, with what pauses, and when it gives up. */
import { backoffMs, type Backoff } from '../../host/backoff.js';
import { sleep } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import { CancelSource, type CancelToken } from '../../host/cancellation.js';
import { MongrelError, explain, hasCode } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Stuck } from '../state/entries.js';
import { CompensationCount, OverLimitCount } from './failure-counts.js';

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

/** Another try may work with no change by anybody. */
export function isTransient(error: unknown): boolean {
  return isOutage(error) || hasCode(error, 'conflict', 'lock-timeout', 'over-limit');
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
  /** When an undo step of this compensation first failed. */
  failingSinceMs: number | undefined;
  /** What it threw when it stopped trying, if it has. */
  gaveUpWith: NeedsAttention | undefined;
  /** It is held up by another run's exclusion, which `cause` names. */
  queued = false;
  /** It is no transaction, but the read for a watch or a `wait until`. */
  isReading = false;
  readonly #run: string;
  readonly #host: Host;
  readonly #onChange: () => void;
  readonly #overLimit = new OverLimitCount();
  readonly #compensation = new CompensationCount();
  /** Those that neither of the two counts takes. */
  #failures = 0;
  #triedAtMs: number;
  #waitsForLock = false;
  #isStopped = false;
  #pause: CancelSource | undefined;

  constructor({ run, kind, name }: Purpose, host: Host, onChange: () => void) {
    this.#run = run;
    this.kind = kind;
    this.name = name;
    this.startedAtMs = this.#triedAtMs = host.clock.now();
    this.#host = host;
    this.#onChange = onChange;
  }

  /** What is being tried, for messages. */
  get subject(): string {
    return this.kind === 'running' ? this.name : `the compensation of ${this.name}`;
  }

  /** Whether it is a compensation that has failed more often than a passing fault would explain. */
  get keepsFailing(): boolean {
    return this.#compensation.failures >= limits.compensationFailures;
  }

  /** For `status`: why it makes no progress, if that is a lock or a compensation's failures. */
  get delay(): string | undefined {
    if (this.#waitsForLock)
      return `${this.subject} is waiting for a lock or a connection: ${this.cause}`;
    const { failures } = this.#compensation;
    if (failures === 0) return undefined;
    return `${this.subject} failed ${times(failures)}, and is being retried: ${this.cause}`;
  }

  /**
   * Has a compensation that is failing ask for attention now, or as soon as its current try has
   * failed, so that an operator can resolve it.
   */
  stopRetrying(): void {
    this.#isStopped = true;
    this.#pause?.abort();
  }

  /**
   * Shows the error of a try at the work, and pauses before the next. Conflicts, lock waits and
   * outages pass in time, and are tried for ever. Anything else is counted. In the end it needs
   * attention, or rejects with `failed` if the work `mayFail`.
   */
  async backOff(
    error: unknown,
    signal: CancelToken,
    { leastPauseMs = 0, mayFail = false } = {},
  ): Promise<void> {
    this.#show(error, signal);
    const pauseMs = Math.max(this.#count(error, mayFail), leastPauseMs);
    await this.#sleep(error, this.#isStopped ? 0 : pauseMs, signal);
    if (this.#isStopped) throw this.#needsAttention(this.#compensation.failures);
    this.attempts += 1;
  }

  /** Repeats what has to succeed, such as telling an agent the outcome. */
  async retryUntilDone<T>(action: () => Promise<T>, signal: CancelToken): Promise<T> {
    while (true) {
      try {
        return await action();
      } catch (error) {
        this.#show(error, signal);
        const pauseMs = isTransient(error)
          ? this.#pauseAfterTransient(error)
          : this.#countFailure({ kind: 'settlement' });
        await this.#sleep(error, pauseMs, signal);
        this.attempts += 1;
      }
    }
  }

  #show(error: unknown, signal: CancelToken): void {
    signal.throwIfAborted();
    this.cause = explain(error);
    this.#waitsForLock = hasCode(error, 'lock-timeout');
    const nowMs = this.#host.clock.now();
    this.outageSinceMs = isOutage(error) ? (this.outageSinceMs ?? nowMs) : undefined;
  }

  /** Gives the pause before the next try, and throws if there is to be none. */
  #count(error: unknown, mayFail: boolean): number {
    if (this.kind === 'compensating' && hasCode(error, 'failed', 'over-limit')) {
      return this.#countUndoFailure();
    }
    if (hasCode(error, 'over-limit')) return this.#countOverLimit(error, mayFail);
    return isTransient(error) ? this.#pauseAfterTransient(error) : this.#countFailure();
  }

  #countUndoFailure(): number {
    const count = this.#compensation;
    this.failingSinceMs ??= this.#host.clock.now();
    const pauseMs = count.note(backoffMs(this.#host, afterFailure, count.failures + 1));
    if (pauseMs === undefined) throw this.#needsAttention(count.failures);
    return pauseMs;
  }

  #countOverLimit(error: MongrelError, mayFail: boolean): number {
    const count = this.#overLimit;
    const nowMs = this.#host.clock.now();
    const pauseMs = backoffMs(this.#host, afterTrouble, count.failures + 1);
    if (count.note(nowMs, nowMs - this.#triedAtMs, pauseMs)) return pauseMs;
    if (!mayFail) throw this.#needsAttention(count.failures);
    const message = `${error.message}; ${count.failures} tries went over a limit of the server`;
    throw new MongrelError('failed', message, { hint: error.hint });
  }

  #countFailure(stuck?: Stuck): number {
    if (++this.#failures < limits.compensationFailures) {
      return backoffMs(this.#host, afterFailure, this.#failures);
    }
    throw this.#needsAttention(this.#failures, stuck);
  }

  #pauseAfterTransient(error: unknown): number {
    const backoff = hasCode(error, 'conflict') ? afterConflict : afterTrouble;
    return backoffMs(this.#host, backoff, this.attempts);
  }

  #needsAttention(failures: number, stuck?: Stuck): NeedsAttention {
    const reason = `${this.subject} failed ${times(failures)}: ${this.cause}`;
    return (this.gaveUpWith = new NeedsAttention(reason, stuck));
  }

  async #sleep(error: unknown, pauseMs: number, signal: CancelToken): Promise<void> {
    const { name: transaction, attempts: attempt, cause } = this;
    // Conflicts are routine, and an outage is logged once for its database.
    const level = isTransient(error) && !hasCode(error, 'over-limit') ? 'debug' : 'warn';
    this.#host.log[level]({ run: this.#run, transaction, attempt, cause }, 'trying again');
    this.#onChange();
    const pause = (this.#pause = new CancelSource());
    const wake = (): void => pause.abort();
    signal.addEventListener('abort', wake);
    if (!signal.aborted) await sleep(this.#host.clock, pauseMs, pause.signal);
    signal.removeEventListener('abort', wake);
    signal.throwIfAborted();
    this.#triedAtMs = this.#host.clock.now();
  }
}

function times(count: number): string {
  return count === 1 ? 'once' : `${count} times`;
}
