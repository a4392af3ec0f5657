/**
 * Tells a step that waits for a lock from one that is slow. A server's time limit ends both with the
 * same error, yet the first must be retried for as long as the lock is held, and the second must not.
 *
 * Afterwards the server cannot say which it was. So once a step has gone over a limit, its next runs
 * are looked for in the engine's lock report while they last.
 */
import type { BranchName, Engine } from '../../engines/engine.js';
import { CancelSource, type CancelToken } from '../../host/cancellation.js';
import { sleep, type Clock } from '../../host/clock.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import { limits } from '../../values/limits.js';

export class LockProbe {
  readonly #engine: Engine;
  readonly #clock: Clock;
  /** By step: when it last went over a limit, and whether it was waiting for a lock. */
  readonly #last = new Map<string, { readonly atMs: number; readonly waited: boolean }>();

  constructor(engine: Engine, clock: Clock) {
    this.#engine = engine;
    this.#clock = clock;
  }

  /** Settles as the step does, but with `lock-timeout` if it went over a limit by waiting for a lock. */
  async watch<T>(step: string, branch: BranchName, running: Promise<T>): Promise<T> {
    const last = this.#last.get(step);
    const isSuspect = last && this.#clock.now() - last.atMs < limits.overLimitRetries.forgetMs;
    // If no report comes in time, the last finding stands.
    const seenWaiting = isSuspect ? [last.waited] : [];
    const ended = isSuspect ? new CancelSource() : undefined;
    if (ended !== undefined) void this.#sample(branch, seenWaiting, ended.signal);
    try {
      return await running;
    } catch (error) {
      if (!hasCode(error, 'over-limit')) throw error;
      // The very last report may be from after the server had ended the statement.
      const waited = seenWaiting.slice(seenWaiting.length > 2 ? -2 : -1).includes(true);
      this.#last.set(step, { atMs: this.#clock.now(), waited });
      throw waited ? waitedForLock(error) : error;
    } finally {
      ended?.abort();
    }
  }

  /** Undefined if the engine does not tell. */
  async isWaiting({ owner, id }: BranchName): Promise<boolean | undefined> {
    const waits = await this.#engine.lockWaits(owner).catch(() => undefined);
    return waits?.some(({ waiter }) => waiter === id);
  }

  async #sample(branch: BranchName, seenWaiting: boolean[], ended: CancelToken): Promise<void> {
    for (let ranMs = 0; ;) {
      // A report is costly, so a long step gets fewer.
      const pauseMs = Math.max(limits.lockProbeMs, ranMs / 10);
      await sleep(this.#clock, pauseMs, ended);
      if (ended.aborted) return;
      ranMs += pauseMs;
      const isWaiting = await this.isWaiting(branch);
      if (isWaiting !== undefined) seenWaiting.push(isWaiting);
    }
  }
}

export function waitedForLock({ message }: MongrelError): MongrelError {
  return new MongrelError('lock-timeout', `it waited for a lock of another session: ${message}`);
}
