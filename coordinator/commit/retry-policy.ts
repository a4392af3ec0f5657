/**
 * What a transaction does differently after each lost conflict, so that it ends and delays few others.
 * First its grace grows. Then it runs alone at the databases where it lost. If it loses even so, an
 * outside writer has won, and it pauses for longer. This file does no I/O.
 */
import type { Clock } from '../../host/clock.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { RetryReason } from '../agents/retry-limiter.js';
import type { Attempt, AttemptOptions } from './attempt.js';
import type { Participant } from './roles.js';

const { timesUsual, firstMs, shortestMs, longestMs } = limits.snapshotGrace;

/** How long the steps of a plan's transaction have taken of late. The key is its list of participants. */
const usualStepsMs = new WeakMap<readonly Participant[], number>();

export interface Retry {
  /** For `status`. */
  readonly cause: MongrelError;
  readonly leastPauseMs: number;
}

export class RetryPolicy {
  readonly #participants: readonly Participant[];
  readonly #clock: Clock;
  #graceMs: number;
  #retryReason: RetryReason | undefined;
  #losses = 0;
  #lossesAfterLockWaits = 0;
  #lossesBeforeRunningAlone: number = limits.lossesBeforeRunningAlone;
  #outsidersWinAt: string | undefined;
  readonly #lostAt = new Set<string>();

  constructor(participants: readonly Participant[], clock: Clock) {
    this.#participants = participants;
    this.#clock = clock;
    const usualMs = usualStepsMs.get(participants);
    this.#graceMs = bounded(usualMs === undefined ? firstMs : usualMs * timesUsual);
  }

  get next(): Pick<AttemptOptions, 'aloneAt' | 'retryReason' | 'graceMs'> {
    return { aloneAt: this.#aloneAt, retryReason: this.#retryReason, graceMs: this.#graceMs };
  }

  /** Running alone cannot help against an outside lock, and would make everybody wait for it. */
  get #aloneAt(): string[] {
    const isDue = this.#losses >= this.#lossesBeforeRunningAlone;
    return isDue && this.#retryReason !== 'lock-timeout' ? [...this.#lostAt] : [];
  }

  noteEnd({ stepsMs, waitedForLock }: Attempt): void {
    if (stepsMs === undefined || waitedForLock) return;
    const usualMs = usualStepsMs.get(this.#participants) ?? stepsMs;
    usualStepsMs.set(this.#participants, usualMs + (stepsMs - usualMs) / 8);
  }

  /** `attempt` is undefined if it was not even admitted. */
  afterLoss(error: MongrelError, attempt: Attempt | undefined): Retry {
    const wasAloneAt = this.#aloneAt;
    this.#retryReason = hasCode(error, 'conflict', 'lock-timeout')
      ? (error.code as RetryReason)
      : undefined;
    if (this.#retryReason !== 'conflict' || attempt === undefined)
      return { cause: error, leastPauseMs: 0 };
    const { lostAt, beganAtMs } = attempt;
    if (lostAt !== undefined && wasAloneAt.includes(lostAt)) this.#noteLossWhileAlone(lostAt);
    else this.#count(attempt);
    const aloneAt = this.#aloneAt;
    if (aloneAt.length > 0) {
      const note = `it now runs alone among the global transactions at ${aloneAt.join(' and ')}`;
      return { cause: noted(error, note), leastPauseMs: 0 };
    }
    if (lostAt === undefined || lostAt !== this.#outsidersWinAt)
      return { cause: error, leastPauseMs: 0 };
    const pause = limits.outsideLossPause;
    const pauseMs = (this.#clock.now() - beganAtMs) * pause.timesAttempt;
    const note = `it lost at ${lostAt} even when it ran alone, so outside transactions keep changing what it uses there, and it backs off`;
    return { cause: noted(error, note), leastPauseMs: Math.min(pauseMs, pause.longestMs) };
  }

  #count({ lostAt, waitedForLock, stepsMs = 0 }: Attempt): void {
    // Whoever waits for a lock is overtaken, and would close a database for as long as the wait. Only
    // if that goes on and on does it count.
    if (waitedForLock && ++this.#lossesAfterLockWaits <= limits.lossesBeforeRunningAlone) return;
    this.#losses += 1;
    // A deadlock, or the certifier's no, belongs to no one database.
    const databases =
      lostAt === undefined ? this.#participants.map(({ database }) => database) : [lostAt];
    for (const database of databases) this.#lostAt.add(database);
    if (waitedForLock || stepsMs <= this.#graceMs) return;
    if (this.#graceMs === longestMs) this.#losses = this.#lossesBeforeRunningAlone;
    this.#graceMs = bounded(stepsMs * 2);
  }

  /** Only an outside transaction can have won. Running alone again soon would slow others for nothing. */
  #noteLossWhileAlone(database: string): void {
    this.#losses = 0;
    this.#lossesBeforeRunningAlone *= 2;
    this.#outsidersWinAt = database;
  }
}

function bounded(graceMs: number): number {
  return Math.round(Math.min(Math.max(graceMs, shortestMs), longestMs));
}

function noted(error: MongrelError, note: string): MongrelError {
  return new MongrelError(error.code, `${error.message}; ${note}`, { cause: error });
}
