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
  readonly #reads = new SerialQueue();
  #isSearching = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /**
   * Call at start-up, and when the membership changes: a coordinator may have died before it
   * announced a change.
   */
  load(): Promise<void> {
    return this.#read(undefined);
  }

  async onNotice({ run, exclusion }: ExclusionNotice): Promise<object> {
    await this.#read(run);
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
  #read(run: string | undefined): Promise<void> {
    const { store, exclusions } = this.#parts;
    return this.#reads.run(() => exclusions.copy(run, () => store.exclusions(run)));
  }
}
