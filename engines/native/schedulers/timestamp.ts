/**
 * Timestamp ordering: the serial order is the order of the begins, and whoever comes too late for
 * its place in it aborts.
 *
 *     a read is too late    once a younger transaction has sealed a write in its range
 *     a write is too late   once a younger one has read the key, or has sealed a write of it
 *
 * A late write is never just skipped, as Thomas's rule would have it: the younger writer may still
 * abort. A write takes effect only when it is sealed, so it is checked again then. Those who are in
 * time wait for a sealed writer, which waits for nobody, so there is no deadlock.
 *
 * Unfinished transactions are known by their claims, so that one which aborts leaves no trace.
 * Committed ones leave only their timestamps.
 */
import { nativeLimits } from '../../../values/limits.js';
import type { Outcome } from '../../engine.js';
import { Claims } from './access-table.js';
import type { Contender, Range } from './txn.js';
import { only } from './range-map.js';
import { nobody, type Blockers, type Scheduler } from './scheduler.js';
import { TimestampTable } from './timestamp-table.js';

export class TimestampScheduler implements Scheduler {
  readonly family = 'timestamp';
  readonly defersWrites = true;
  readonly #claims = new Claims();
  readonly #committedReads: TimestampTable;
  readonly #committedWrites: TimestampTable;
  /** Oldest first. */
  readonly #open = new Set<Contender>();

  constructor(capacity: number = nativeLimits.timestamps) {
    this.#committedReads = new TimestampTable(capacity);
    this.#committedWrites = new TimestampTable(capacity);
  }

  /** How many timestamps of committed transactions it holds. */
  get remembered(): number {
    return this.#committedReads.size + this.#committedWrites.size;
  }

  begin(contender: Contender): void {
    this.#open.add(contender);
  }

  /** All who begin after a restart are younger, so the timestamps that were lost bind nobody. */
  restore(contender: Contender): void {
    this.#claims.addAll(contender);
  }

  read(contender: Contender, range: Range): Blockers {
    this.#checkRead(contender, range);
    const blockers = this.#claims.sealedWriters(contender, range);
    if (contender.running && blockers.length === 0) this.#claims.addRead(contender, range);
    return blockers;
  }

  write(contender: Contender, key: string): Blockers {
    const blockers = this.#checkWrite(contender, key);
    if (contender.running && blockers.length === 0) this.#claims.addWrite(contender, key);
    return blockers;
  }

  validate(contender: Contender): void {
    for (const range of contender.reads()) this.#checkRead(contender, range);
    if (contender.running) this.#remember(contender, []);
  }

  seal(contender: Contender): Blockers {
    const blockers = [...contender.writtenKeys].flatMap((key) => this.#checkWrite(contender, key));
    if (contender.running && blockers.length === 0) this.#open.delete(contender);
    return blockers;
  }

  end(contender: Contender, outcome: Outcome): void {
    this.#open.delete(contender);
    this.#claims.removeAll(contender);
    if (outcome === 'committed') this.#remember(contender, contender.writtenKeys);
  }

  /** Only an older transaction that is still open can be too late for this one. */
  #remember(contender: Contender, writtenKeys: Iterable<string>): void {
    const [oldest] = this.#open;
    if (oldest === undefined || oldest.timestamp >= contender.timestamp) return;
    for (const range of contender.reads()) this.#committedReads.raise(range, contender.timestamp);
    for (const key of writtenKeys) this.#committedWrites.raise(only(key), contender.timestamp);
    this.#committedReads.sweep(oldest.timestamp);
    this.#committedWrites.sweep(oldest.timestamp);
  }

  #checkRead(contender: Contender, range: Range): void {
    if (!this.#writtenByYounger(contender, range)) return;
    contender.lose('a younger transaction has written what it reads');
  }

  #checkWrite(contender: Contender, key: string): Blockers {
    if (this.#readByYounger(contender, key) || this.#writtenByYounger(contender, only(key))) {
      contender.lose('a younger transaction has read or written what it writes');
      return nobody;
    }
    return this.#claims.sealedWriters(contender, only(key));
  }

  #writtenByYounger(contender: Contender, range: Range): boolean {
    if (this.#committedWrites.highest(range) > contender.timestamp) return true;
    const writers = this.#claims.sealedWriters(contender, range);
    return writers.some((writer) => writer.timestamp > contender.timestamp);
  }

  #readByYounger(contender: Contender, key: string): boolean {
    if (this.#committedReads.highest(only(key)) > contender.timestamp) return true;
    const readers = this.#claims.otherReaders(contender, key);
    return readers.some((reader) => !reader.loss && reader.timestamp > contender.timestamp);
  }
}
