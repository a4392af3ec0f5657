/**
 * Counts the failures of one piece of work, and says how long to pause and when to stop. This file
 * does no I/O. Pauses are added up, because the clock's time may jump.
 */
import { limits } from '../../values/limits.js';

/** Failures in which the work went over a limit of its server. They tend to repeat for ever. */
export class OverLimitCount {
  failures = 0;
  /** Spent on the retries. Time that went on waits for locks or on outages is left out. */
  #retriedMs = 0;
  #lastAtMs = 0;

  /** Gives whether there is time for another try like this one. The first always gets one. */
  note(nowMs: number, tryMs: number, pauseMs: number): boolean {
    const { totalMs, forgetMs } = limits.overLimitRetries;
    if (nowMs - tryMs - this.#lastAtMs > forgetMs) this.failures = this.#retriedMs = 0;
    this.#lastAtMs = nowMs;
    this.#retriedMs += pauseMs + (++this.failures > 1 ? tryMs : 0);
    return this.failures === 1 || this.#retriedMs + tryMs <= totalMs;
  }
}

/** Failures of an undo step that say nothing of the next try, such as an error that it threw. */
export class CompensationCount {
  failures = 0;
  #pausedMs = 0;

  /** Gives the pause before the next try, which is at least `leastMs`, or undefined after the last. */
  note(leastMs: number): number | undefined {
    const { totalMs, pauseShare, longestPauseMs } = limits.compensationRetries;
    this.failures += 1;
    if (this.#pausedMs >= totalMs) return undefined;
    const pauseMs = Math.max(leastMs, Math.min(this.#pausedMs * pauseShare, longestPauseMs));
    this.#pausedMs += pauseMs;
    return pauseMs;
  }
}
