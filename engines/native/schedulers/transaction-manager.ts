/** Turns a scheduler's answers into waiting, and keeps the rules that hold under every scheduler. */
import type { Clock } from '../../../host/clock.js';
import { invariant, type MongrelError } from '../../../values/errors.js';
import type { BranchName, LockWait, Outcome } from '../../engine.js';
import { Txn, covers, type Range } from './txn.js';
import { noBlockers, type Blockers, type Scheduler } from './scheduler.js';
import { Waits } from './waits.js';

/** What a prepared transaction has read and written. */
export interface ReadWriteSet {
  readonly timestamp: number;
  readonly readKeys: readonly string[];
  readonly readPrefixes: readonly string[];
  readonly writtenKeys: readonly string[];
}

interface ReadUnderWay {
  readonly range: Range;
  readonly result: Promise<unknown>;
}

export class TransactionManager {
  readonly #scheduler: Scheduler;
  readonly #waits: Waits;
  /** Every transaction that has not ended, with the items that it holds. */
  readonly #live = new Map<Txn, string[]>();
  readonly #holders = new Map<string, Txn>();
  readonly #reads = new Map<Txn, ReadUnderWay>();
  #lastTimestamp = 0;

  constructor(scheduler: Scheduler, clock: Clock, lockTimeoutMs: number) {
    this.#scheduler = scheduler;
    this.#waits = new Waits(clock, lockTimeoutMs);
  }

  get defersWrites(): boolean {
    return this.#scheduler.defersWrites;
  }

  /** `onAbort` must arrange for a call of `end`, which may come only after it has returned. */
  begin(name?: BranchName, onAbort?: () => void): Txn {
    const txn: Txn = new Txn(++this.#lastTimestamp, name, (abortCause) => {
      this.#waits.cancel(txn, abortCause);
      onAbort?.();
    });
    this.#live.set(txn, []);
    this.#scheduler.begin(txn);
    return txn;
  }

  /** Brings back a prepared transaction. This comes before any `begin`. */
  restore(name: BranchName, readWriteSet: ReadWriteSet): Txn {
    const txn = new Txn(readWriteSet.timestamp, name, () => undefined);
    for (const set of ['readKeys', 'readPrefixes', 'writtenKeys'] as const) {
      for (const text of readWriteSet[set]) txn[set].add(text);
    }
    txn.state = 'prepared';
    this.#lastTimestamp = Math.max(this.#lastTimestamp, readWriteSet.timestamp);
    this.#live.set(txn, []);
    this.#scheduler.restore(txn);
    return txn;
  }

  /** Calls `fetch` synchronously with the grant, so that no prepare can come between the two. */
  async read<T>(txn: Txn, range: Range, fetch: () => Promise<T>): Promise<T> {
    let result: Promise<T> | undefined;
    try {
      await this.#request(
        txn,
        () => this.#scheduler.read(txn, range),
        () => this.#reads.set(txn, { range, result: (result = fetch()) }),
      );
      invariant(result !== undefined, 'a granted read has started');
      const fetched = await result;
      // If it was aborted during the read, its locks may be gone and the data may be uncommitted.
      txn.throwIfAborted();
      return fetched;
    } finally {
      this.#reads.delete(txn);
    }
  }

  write(txn: Txn, key: string): Promise<void> {
    return this.#request(txn, () => this.#scheduler.write(txn, key));
  }

  validate(txn: Txn): void {
    if (txn.running) this.#scheduler.validate(txn);
    txn.throwIfAborted();
  }

  /**
   * Resolves when the intention list may go into the store. A read that was granted earlier comes
   * before these writes, so it has to finish first: a scan takes several calls to the store.
   */
  async prepare(txn: Txn): Promise<void> {
    await this.#request(
      txn,
      () => this.#scheduler.prepare(txn),
      () => (txn.state = 'prepared'),
    );
    if (!this.defersWrites || this.#reads.size === 0) return;
    const keys = [...txn.writtenKeys];
    const earlier = [...this.#reads.values()].filter(({ range }) =>
      keys.some((key) => covers(range, key)),
    );
    await Promise.allSettled(earlier.map(({ result }) => result));
  }

  /**
   * Locks a named item, such as a marker, until the transaction ends. The scheduler is not told, so
   * the lock adds nothing to the serial order.
   */
  hold(txn: Txn, item: string): Promise<void> {
    return this.#request(txn, () => this.tryHold(txn, item));
  }

  tryHold(txn: Txn, item: string): Blockers {
    const holder = this.#holders.get(item);
    if (holder !== undefined) return holder === txn ? noBlockers : [holder];
    this.#holders.set(item, txn);
    this.#live.get(txn)?.push(item);
    return noBlockers;
  }

  end(txn: Txn, outcome: Outcome): void {
    const held = this.#live.get(txn);
    invariant(held !== undefined, 'a transaction ends once');
    this.#live.delete(txn);
    for (const item of held) this.#holders.delete(item);
    txn.state = 'ended';
    this.#scheduler.end(txn, outcome);
    this.#waits.wakeAfter(txn);
  }

  abortAll(cause: MongrelError): void {
    for (const txn of this.#live.keys()) txn.abort(cause);
  }

  lockWaits(owner: string): LockWait[] {
    const label = ({ name, timestamp }: Txn): string =>
      name?.owner === owner ? name.id : `#${timestamp}`;
    return this.#waits.list().flatMap(([waiter, known]) => {
      const holders = new Set([...known, ...(this.#scheduler.blockersOf?.(waiter) ?? noBlockers)]);
      return [...holders].map((holder) => ({ waiter: label(waiter), holder: label(holder) }));
    });
  }

  #request(txn: Txn, ask: () => Blockers, onGrant?: () => unknown): Promise<void> {
    return this.#waits.until(txn, () => {
      const blockers = ask();
      if (blockers.length === 0 && txn.running) onGrant?.();
      return blockers;
    });
  }
}
