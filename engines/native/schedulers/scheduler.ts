import type { EngineTraits, Outcome } from '../../engine.js';
import type { Txn, Range } from './txn.js';

/** The transactions that have to end before a request can be granted. */
export type Blockers = readonly Txn[];

export const noBlockers: Blockers = [];

/**
 * Decides which transaction may read and write what, and when. It does no I/O and never waits:
 * transaction-manager.ts does the waiting. A request has one of three answers:
 *
 *     granted   no blockers
 *     wait      some blockers; the same request is made again once they have all ended
 *     refused   the scheduler has called `abortForConflict` on the transaction
 *
 * A scheduler records what it grants in an AccessTable, which also fills the transaction's own read
 * and write sets.
 */
export interface Scheduler {
  readonly family: EngineTraits['family'];
  /** Writes stay in an intention list until `prepare` is granted. Otherwise they go in place. */
  readonly defersWrites: boolean;

  begin(txn: Txn): void;
  /** Takes over a prepared transaction from before a restart, whichever scheduler it ran under. */
  restore(txn: Txn): void;
  read(txn: Txn, range: Range): Blockers;
  write(txn: Txn, key: string): Blockers;
  /**
   * Aborts the transaction unless all that it has read is still current. It is going to roll back,
   * but its caller will act on what it read, so its reads keep their position in the serial order
   * as if they had committed.
   */
  validate(txn: Txn): void;
  /** Once this is granted, the transaction must be able to commit whatever the others do. */
  prepare(txn: Txn): Blockers;
  /** Called once the transaction's writes are durable, or undone. */
  end(txn: Txn, outcome: Outcome): void;
  /** For a scheduler in which a waiter can gain blockers while it waits. */
  blockersOf?(waiter: Txn): Blockers;
}
