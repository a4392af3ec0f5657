/**
 * Deletes the markers that nobody needs. Most go once their attempt is settled. Two kinds stay:
 *
 *     evidence   of a branch that could still be compensated, until its run ends
 *     fences     of a branch that was found not to have committed, for `fenceLifeMs`
 *
 * A range of ids is pruned once, and then skipped. But a fence that the network delayed can be
 * inserted into a range that has been pruned, so all settled ranges are scanned again every
 * `markerRescanIntervalMs` (six hours). A restart scans them all too, and gives each fence a full
 * `fenceLifeMs` again.
 */
import { limits } from '../../values/limits.js';
import type { Outcome } from '../../engines/engine.js';
import { IdRanges, type IdRange } from './id-ranges.js';
import type { AgentContext } from './context.js';

export class MarkerPruner {
  readonly #context: AgentContext;
  #pruned = new IdRanges();
  #rescanAtMs = 0;
  readonly #evidence = new Set<string>();
  /** When each fence may be deleted. Earliest first. */
  readonly #fences = new Map<string, number>();
  readonly #released = new Set<string>();

  constructor(context: AgentContext) {
    this.#context = context;
  }

  /** Their run has ended. Each marker may be deleted if the log has dropped its branch's records. */
  release(ids: readonly string[]): void {
    for (const id of ids) {
      if (this.#context.compensationLog.branch(id) !== undefined) continue;
      if (this.#evidence.delete(id)) this.#released.add(id);
    }
  }

  /**
   * A marker may go once both the coordinator's store and this log durably know what it says. In
   * each range, those from the first id that is `inUse` on are left for a later time.
   */
  async prune(settled: readonly IdRange[], inUse: readonly string[]): Promise<void> {
    const { compensationLog, engine, host } = this.#context;
    if (host.clock.now() >= this.#rescanAtMs) {
      this.#pruned = new IdRanges();
      this.#rescanAtMs = host.clock.now() + limits.markerRescanIntervalMs;
    }
    const sorted = inUse.toSorted();
    const ranges = settled.flatMap(({ from, below }) =>
      this.#pruned.missingFrom({
        from,
        below: sorted.find((id) => from <= id && id < below) ?? below,
      }),
    );
    if (ranges.length > 0) await compensationLog.force();
    for (const range of ranges) {
      await engine.pruneMarkers(compensationLog.id, range.below, range.from, this.#keeps);
      this.#pruned.add(range);
    }
    this.#releaseOldFences();
    const released = [...this.#released];
    await engine.deleteMarkers(compensationLog.id, released);
    for (const id of released) this.#released.delete(id);
  }

  readonly #keeps = (id: string, outcome: Outcome): boolean => {
    const { compensationLog, host } = this.#context;
    if (compensationLog.branch(id) !== undefined) this.#evidence.add(id);
    else if (outcome === 'committed') return false;
    else if (!this.#fences.has(id)) this.#fences.set(id, host.clock.now() + limits.fenceLifeMs);
    return true;
  };

  #releaseOldFences(): void {
    const nowMs = this.#context.host.clock.now();
    for (const [id, untilMs] of this.#fences) {
      if (untilMs > nowMs) return;
      this.#fences.delete(id);
      this.#released.add(id);
    }
  }
}
