/** What `run` shows while it follows its run. */
import type { RunDetails, RunEvent } from '../../client/types.js';
import { describeEvent, describeNextSteps, isUnderWay } from './runs.js';

export class Progress {
  /** How often each finished event has been shown. Parallel ones may change order on a reload. */
  readonly #shown = new Map<string, number>();
  readonly #troublesShown = new Set<string>();
  #waitShown: string | undefined;

  /** The finished events not yet shown, and work under way that has failed for a new cause. */
  newEvents({ history }: RunDetails): string[] {
    const finished = this.#unseen(history.filter((event) => !isUnderWay(event)));
    // These two show in the history an instant before the wait that they end is over.
    const hasMovedOn = finished.some(({ kind }) => kind !== 'signalled' && kind !== 'violated');
    if (hasMovedOn) this.#waitShown = undefined;
    const troubles = history.filter((event) => this.#isNewTrouble(event));
    return [...finished, ...troubles].map(describeEvent);
  }

  /** What the run waits for, and how to end the wait. Given once, however often watches wake it. */
  newWait(run: RunDetails): string[] {
    const wait = run.history.find(({ kind }) => kind === 'waiting');
    const isIdle = run.status === 'paused' || (run.status === 'waiting' && wait !== undefined);
    const key = `${run.status} ${run.reason ?? ''}`;
    if (!isIdle || key === this.#waitShown) return [];
    this.#waitShown = key;
    const what = run.status === 'waiting' && wait !== undefined ? [describeEvent(wait)] : [];
    return [...what, ...describeNextSteps(run).map((line) => `  ${line}`)];
  }

  #unseen(events: readonly RunEvent[]): RunEvent[] {
    const counts = new Map<string, number>();
    return events.filter(({ kind, transaction, at, cause }) => {
      const key = JSON.stringify([kind, transaction, at, cause]);
      const count = (counts.get(key) ?? 0) + 1;
      counts.set(key, count);
      if (count <= (this.#shown.get(key) ?? 0)) return false;
      this.#shown.set(key, count);
      return true;
    });
  }

  #isNewTrouble(event: RunEvent): boolean {
    const { kind, transaction, cause } = event;
    if (!isUnderWay(event) || kind === 'waiting' || cause === null) return false;
    const key = JSON.stringify([kind, transaction, cause]);
    if (this.#troublesShown.has(key)) return false;
    this.#troublesShown.add(key);
    return true;
  }
}
