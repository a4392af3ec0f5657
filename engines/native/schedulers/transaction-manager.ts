/** Turns a scheduler's answers into waiting, and keeps the rules that hold under every scheduler. */
import type { Clock } from '../../../host/clock.js';
import { invariant, type MongrelError } from '../../../values/errors.js';
import type { BranchName, LockWait, Outcome } from '../../engine.js';
import { Contender, covers, type Range } from './txn.js';
import { nobody, type Blockers, type Scheduler } from './scheduler.js';
import { Waits } from './waits.js';

/** What a sealed transaction has read and written. */
export interface Footprint {
  readonly timestamp: number;
  readonly readKeys: readonly string[];
  readonly readPrefixes: readonly string[];
  readonly writtenKeys: readonly string[];
}

interface ReadUnderWay {
  readonly range: Range;
  readonly result: Promise<unknown>;
}

export class Referee {
  readonly #scheduler: Scheduler;
  readonly #waits: Waits;
  /** Every contender that has not ended, with the items that it holds. */
  readonly #live = new Map<Contender, string[]>();
  readonly #holders = new Map<string, Contender>();
  readonly #reads = new Map<Contender, ReadUnderWay>();
  #lastTimestamp = 0;

  constructor(scheduler: Scheduler, clock: Clock, lockTimeoutMs: number) {
    this.#scheduler = scheduler;
    this.#waits = new Waits(clock, lockTimeoutMs);
  }

  get defersWrites(): boolean {
    return this.#scheduler.defersWrites;
  }

  /** `onLoss` must see to it that `end` follows, though not before it has returned. */
  begin(name?: BranchName, onLoss?: () => void): Contender {
    const contender: Contender = new Contender(++this.#lastTimestamp, name, (loss) => {
      this.#waits.cancel(contender, loss);
      onLoss?.();
    });
    this.#live.set(contender, []);
    this.#scheduler.begin(contender);
    return contender;
  }

  /** Brings back a prepared transaction. This comes before any `begin`. */
  restore(name: BranchName, footprint: Footprint): Contender {
    const contender = new Contender(footprint.timestamp, name, () => undefined);
    for (const set of ['readKeys', 'readPrefixes', 'writtenKeys'] as const) {
      for (const text of footprint[set]) contender[set].add(text);
    }
    contender.state = 'sealed';
    this.#lastTimestamp = Math.max(this.#lastTimestamp, footprint.timestamp);
    this.#live.set(contender, []);
    this.#scheduler.restore(contender);
    return contender;
  }

  /** Calls `fetch` at the very moment of the grant, so that no seal can come between the two. */
  async read<T>(contender: Contender, range: Range, fetch: () => Promise<T>): Promise<T> {
    let result: Promise<T> | undefined;
    try {
      await this.#request(
        contender,
        () => this.#scheduler.read(contender, range),
        () => this.#reads.set(contender, { range, result: (result = fetch()) }),
      );
      invariant(result !== undefined, 'a granted read has started');
      const fetched = await result;
      // A loser's claims may have gone while it read, so it may have seen uncommitted data.
      contender.throwIfLost();
      return fetched;
    } finally {
      this.#reads.delete(contender);
    }
  }

  write(contender: Contender, key: string): Promise<void> {
    return this.#request(contender, () => this.#scheduler.write(contender, key));
  }

  validate(contender: Contender): void {
    if (contender.running) this.#scheduler.validate(contender);
    contender.throwIfLost();
  }

  /**
   * Resolves when the intention list may go into the store. A read that was granted earlier comes
   * before these writes, so it has to finish first: a scan takes several calls to the store.
   */
  async seal(contender: Contender): Promise<void> {
    await this.#request(
      contender,
      () => this.#scheduler.seal(contender),
      () => (contender.state = 'sealed'),
    );
    if (!this.defersWrites || this.#reads.size === 0) return;
    const keys = [...contender.writtenKeys];
    const earlier = [...this.#reads.values()].filter(({ range }) =>
      keys.some((key) => covers(range, key)),
    );
    await Promise.allSettled(earlier.map(({ result }) => result));
  }

  /** Keeps others from an item until this one ends. The scheduler is not told, so no order follows. */
  hold(contender: Contender, item: string): Promise<void> {
    return this.#request(contender, () => this.tryHold(contender, item));
  }

  tryHold(contender: Contender, item: string): Blockers {
    const holder = this.#holders.get(item);
    if (holder !== undefined) return holder === contender ? nobody : [holder];
    this.#holders.set(item, contender);
    this.#live.get(contender)?.push(item);
    return nobody;
  }

  end(contender: Contender, outcome: Outcome): void {
    const held = this.#live.get(contender);
    invariant(held !== undefined, 'a transaction ends once');
    this.#live.delete(contender);
    for (const item of held) this.#holders.delete(item);
    contender.state = 'ended';
    this.#scheduler.end(contender, outcome);
    this.#waits.wakeAfter(contender);
  }

  abortAll(cause: MongrelError): void {
    for (const contender of this.#live.keys()) contender.abort(cause);
  }

  lockWaits(owner: string): LockWait[] {
    const label = ({ name, timestamp }: Contender): string =>
      name?.owner === owner ? name.id : `#${timestamp}`;
    return this.#waits.list().flatMap(([waiter, known]) => {
      const holders = new Set([...known, ...(this.#scheduler.blockersOf?.(waiter) ?? nobody)]);
      return [...holders].map((holder) => ({ waiter: label(waiter), holder: label(holder) }));
    });
  }

  #request(contender: Contender, ask: () => Blockers, onGrant?: () => unknown): Promise<void> {
    return this.#waits.until(contender, () => {
      const blockers = ask();
      if (blockers.length === 0 && contender.running) onGrant?.();
      return blockers;
    });
  }
}
