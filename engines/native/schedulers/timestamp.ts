/**
 * Timestamp ordering: the serial order is the order in which transactions began, and one whose
 * request comes too late for its position in that order aborts.
 *
 *     a read is too late    once a younger transaction has prepared a write in its range
 *     a write is too late   once a younger one has read the key, or has prepared a write of it
 *
 * A late write is never just skipped, as Thomas's rule would have it: the younger writer may still
 * abort. A write takes effect only at the prepare, so it is checked again then. A request that is
 * in time waits for any prepared writer, which never waits itself, so there is no deadlock.
 *
 * Unfinished transactions are kept in an AccessTable, so that one which aborts leaves no trace.
 * Committed ones leave only their timestamps.
 */
import { nativeLimits } from '../../../values/limits.js';
import type { Outcome } from '../../engine.js';
import { AccessTable } from './access-table.js';
import type { Txn, Range } from './txn.js';
import { only } from './range-map.js';
import { noBlockers, type Blockers, type Scheduler } from './scheduler.js';
import { TimestampTable } from './timestamp-table.js';

export class TimestampScheduler implements Scheduler {
  readonly family = 'timestamp';
  readonly defersWrites = true;
  readonly #accesses = new AccessTable();
  readonly #committedReads: TimestampTable;
  readonly #committedWrites: TimestampTable;
  /** Oldest first. */
  readonly #open = new Set<Txn>();

  constructor(capacity: number = nativeLimits.timestamps) {
    this.#committedReads = new TimestampTable(capacity);
    this.#committedWrites = new TimestampTable(capacity);
  }

  /** How many timestamps of committed transactions it holds. */
  get remembered(): number {
    return this.#committedReads.size + this.#committedWrites.size;
  }

  begin(txn: Txn): void {
    this.#open.add(txn);
  }

  /**
   * Transactions that begin after a restart are younger, so the lost timestamps would abort none.
   */
  restore(txn: Txn): void {
    this.#accesses.addAll(txn);
  }

  read(txn: Txn, range: Range): Blockers {
    this.#checkRead(txn, range);
    const blockers = this.#accesses.preparedWriters(txn, range);
    if (txn.running && blockers.length === 0) this.#accesses.addRead(txn, range);
    return blockers;
  }

  write(txn: Txn, key: string): Blockers {
    const blockers = this.#checkWrite(txn, key);
    if (txn.running && blockers.length === 0) this.#accesses.addWrite(txn, key);
    return blockers;
  }

  validate(txn: Txn): void {
    for (const range of txn.reads()) this.#checkRead(txn, range);
    if (txn.running) this.#remember(txn, []);
  }

  prepare(txn: Txn): Blockers {
    const blockers = [...txn.writtenKeys].flatMap((key) => this.#checkWrite(txn, key));
    if (txn.running && blockers.length === 0) this.#open.delete(txn);
    return blockers;
  }

  end(txn: Txn, outcome: Outcome): void {
    this.#open.delete(txn);
    this.#accesses.removeAll(txn);
    if (outcome === 'committed') this.#remember(txn, txn.writtenKeys);
  }

  /** Only an older transaction that is still open can be too late for this one. */
  #remember(txn: Txn, writtenKeys: Iterable<string>): void {
    const [oldest] = this.#open;
    if (oldest === undefined || oldest.timestamp >= txn.timestamp) return;
    for (const range of txn.reads()) this.#committedReads.raise(range, txn.timestamp);
    for (const key of writtenKeys) this.#committedWrites.raise(only(key), txn.timestamp);
    this.#committedReads.sweep(oldest.timestamp);
    this.#committedWrites.sweep(oldest.timestamp);
  }

  #checkRead(txn: Txn, range: Range): void {
    if (!this.#writtenByYounger(txn, range)) return;
    txn.abortForConflict('a younger transaction has written what it reads');
  }

  #checkWrite(txn: Txn, key: string): Blockers {
    if (this.#readByYounger(txn, key) || this.#writtenByYounger(txn, only(key))) {
      txn.abortForConflict('a younger transaction has read or written what it writes');
      return noBlockers;
    }
    return this.#accesses.preparedWriters(txn, only(key));
  }

  #writtenByYounger(txn: Txn, range: Range): boolean {
    if (this.#committedWrites.highest(range) > txn.timestamp) return true;
    const writers = this.#accesses.preparedWriters(txn, range);
    return writers.some((writer) => writer.timestamp > txn.timestamp);
  }

  #readByYounger(txn: Txn, key: string): boolean {
    if (this.#committedReads.highest(only(key)) > txn.timestamp) return true;
    const readers = this.#accesses.otherReaders(txn, key);
    return readers.some((reader) => !reader.abortCause && reader.timestamp > txn.timestamp);
  }
}
