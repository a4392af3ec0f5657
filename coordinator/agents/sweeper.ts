/**
 * Asks each agent, over and over, what it still holds, and finishes whatever has no living
 * owner: branches of a coordinator that crashed, aborts that were never delivered, prepares that
 * landed late.
 */
import { sleep } from '../../host/clock.js';
import { CancelSource } from '../../host/cancellation.js';
import type { Host } from '../../host/host.js';
import type { AgentReply } from '../../proto/services.js';
import { messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { epochOf } from '../state/attempt-table.js';
import { decisionOf } from '../state/entries.js';
import { hasEnded } from '../state/store.js';
import { recoveryWatermarksOf, type WatermarkSources } from './recovery-watermarks.js';
import { linkTo, type AgentLink, type Links } from './link.js';

export interface SweeperOptions extends WatermarkSources {
  readonly host: Host;
  readonly links: Links;
}

export class Sweeper {
  readonly #options: SweeperOptions;
  readonly #stopped = new CancelSource();
  readonly #wakers = new Map<AgentLink, CancelSource>();
  readonly #sweeps = new Map<AgentLink, Promise<void>>();

  #paused = false;

  constructor(options: SweeperOptions) {
    this.#options = options;
  }

  /** Sweeps now, and from then on at intervals. */
  supervise(link: AgentLink): void {
    const waker = this.#wakers.get(link);
    if (waker === undefined) void this.#loop(link);
    else waker.abort();
  }

  /** Resolves when the sweeps that are under way have ended. No more begin until `resume`. */
  async pause(): Promise<void> {
    this.#paused = true;
    await Promise.all(this.#sweeps.values());
  }

  resume(): void {
    this.#paused = false;
  }

  /** Resolves when the sweeps that are under way have ended. */
  async stop(): Promise<void> {
    this.#stopped.abort();
    for (const waker of this.#wakers.values()) waker.abort();
    await Promise.all(this.#sweeps.values());
  }

  async #loop(link: AgentLink): Promise<void> {
    while (!this.#stopped.signal.aborted) {
      const waker = new CancelSource();
      this.#wakers.set(link, waker);
      const sweep = this.#paused
        ? Promise.resolve()
        : this.#sweep(link).then(
            () => this.#report(link, ''),
            (error: unknown) => this.#report(link, messageOf(error)),
          );
      this.#sweeps.set(link, sweep);
      await sweep;
      await sleep(this.#options.host.clock, limits.sweepIntervalMs, waker.signal);
    }
  }

  async #sweep(link: AgentLink): Promise<void> {
    const { attemptTable, members } = this.#options;
    const { view } = members;
    const hadEnded = attemptTable.endedByNow();
    const { inDoubt, runs } = await link.call('sweep', await recoveryWatermarksOf(this.#options));
    const nowMs = this.#options.host.clock.now();
    link.inDoubtSinceMs = new Map(inDoubt.map((id) => [id, link.inDoubtSinceMs.get(id) ?? nowMs]));
    // All at once, since the agent may have to commit them in an order of its own.
    const orphans = inDoubt.filter((attempt) =>
      attemptTable.isOwn(attempt) ? hadEnded(attempt) : members.isDead(epochOf(attempt)),
    );
    const results = await Promise.allSettled([
      this.#forgetEnded(link, runs),
      ...orphans.map((attempt) => this.#finishOrphan(link, attempt)),
    ]);
    for (const result of results) if (result.status === 'rejected') throw result.reason;
    link.sweptUnder = view;
  }

  /** A branch commits only after its run is stored, so a run that is missing has been pruned. */
  async #forgetEnded(link: AgentLink, runs: AgentReply<'sweep'>['runs']): Promise<void> {
    const stored = await Promise.all(runs.map(({ run }) => this.#options.store.run(run)));
    const ended = runs.filter((_, index) => hasEnded(stored[index]?.status ?? 'committed'));
    if (ended.length > 0) await link.call('forget', { runs: ended });
  }

  async #finishOrphan(link: AgentLink, branch: string): Promise<void> {
    const committed = await this.#didCommit(branch);
    await link.call('finish', { branch, committed, byHand: false, needsProof: false });
    const { database } = link;
    this.#options.host.log.info({ database, branch, committed }, 'settled a branch in doubt');
  }

  /**
   * Nobody drives this attempt. A decision that is still on its way to the store is shut out: a dead
   * coordinator's by its eviction, and this one's by the barrier.
   */
  async #didCommit(attempt: string): Promise<boolean> {
    const { store, attemptTable } = this.#options;
    if (attemptTable.isOwn(attempt)) await store.barrier();
    const stored = await store.entryOfAttempt(attempt);
    if (stored === undefined) return false;
    const decider = decisionOf(stored.entry)?.decider;
    if (!stored.pending || decider === undefined) return true;
    return (await linkTo(this.#options, decider).call('resolve', { branch: attempt })).committed;
  }

  #report(link: AgentLink, cause: string): void {
    if (this.#stopped.signal.aborted || cause === link.sweepTrouble) return;
    link.sweepTrouble = cause;
    const { log } = this.#options.host;
    if (cause === '') log.info({ database: link.database }, 'the database is in order again');
    else log.warn({ database: link.database, cause }, 'cannot settle the database');
  }
}
