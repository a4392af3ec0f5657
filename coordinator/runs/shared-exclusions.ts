/**
 * Makes exclusions hold across coordinators. Each keeps all of them in memory, so that a step call
 * costs no read. A run stores its own, and then has every other coordinator read them before it goes
 * on. One that joins meanwhile is either told, or finds them when it first reads the store.
 */
import { SerialQueue } from '../../host/serial-queue.js';
import { messageOf } from '../../values/errors.js';
import type { Context } from './context.js';
import type { Exclusion } from '../state/entries.js';
import type { QueuedUse } from './exclusions.js';

type Parts = Pick<Context, 'store' | 'members' | 'peers' | 'exclusions' | 'host'>;

export interface ExclusionNotice {
  readonly run: string;
  /** If given, the answer waits for the matching calls that are under way. */
  readonly exclusion?: Exclusion;
}

export class SharedExclusions {
  readonly #parts: Parts;
  /** The epochs of the runs whose exclusions came from the store. */
  readonly #copied = new Map<string, number>();
  readonly #reads = new SerialQueue();
  #isSearching = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Call at start-up, when even this coordinator's own runs have no exclusions in memory. */
  async load(): Promise<void> {
    await this.#readSerially(undefined, () => false);
  }

  /** Call when the membership changes: a coordinator may have died before it announced a change. */
  reload(): Promise<void> {
    return this.#readSerially(undefined, (epoch) => this.#parts.members.holds(epoch));
  }

  async onNotice({ run, exclusion }: ExclusionNotice): Promise<object> {
    await this.#readSerially(run, (epoch) => this.#parts.members.holds(epoch));
    if (exclusion !== undefined) await this.#parts.exclusions.callsEnded(run, exclusion, undefined);
    return {};
  }

  /** Call at every heartbeat. A cycle of queued runs may pass through other coordinators. */
  searchForDeadlocks(): void {
    const { exclusions, members, peers, host } = this.#parts;
    if (this.#isSearching || exclusions.queuedHolders().length === 0) return;
    this.#isSearching = true;
    Promise.all(members.others.map((epoch) => peers.call<QueuedUse[]>(epoch, 'queued', {})))
      .then((answers) => exclusions.review(answers.flat()))
      .catch((error: unknown) =>
        host.log.debug({ cause: messageOf(error) }, 'cannot ask for queued runs'),
      )
      .finally(() => (this.#isSearching = false));
  }

  /** One read at a time, so that an older one never overwrites a newer. */
  #readSerially(run: string | undefined, isOwn: (epoch: number) => boolean): Promise<void> {
    return this.#reads.run(() => this.#read(run, isOwn));
  }

  /** For this coordinator's own runs, its memory is ahead of the store. */
  async #read(only: string | undefined, isOwn: (epoch: number) => boolean): Promise<void> {
    const { store, exclusions } = this.#parts;
    const stored = await store.exclusions(only);
    const holders = new Set(stored.map(({ run }) => run));
    for (const run of only === undefined ? [...this.#copied.keys()] : [only]) {
      const epoch = this.#copied.get(run);
      if (epoch === undefined || holders.has(run)) continue;
      this.#copied.delete(run);
      if (!isOwn(epoch)) exclusions.set(run, []);
    }
    for (const held of stored.filter(({ epoch }) => !isOwn(epoch))) {
      if (store.isShared) this.#copied.set(held.run, held.epoch);
      exclusions.set(held.run, held.exclusions);
    }
  }
}
