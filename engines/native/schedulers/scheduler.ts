import type { EngineTraits, Outcome } from '../../engine.js';
import type { Txn, Range } from './txn.js';

/** Those who have to end before a request can be granted. */
export type Blockers = readonly Txn[];

export const nobody: Blockers = [];

/**
 * Decides who may read and write what, and when. It does no I/O and never waits: referee.ts does
 * the waiting. A request has one of three answers:
 *
 *     granted   no blockers
 *     wait      some blockers; the same request is made again once they have all ended
 *     refused   the scheduler has called `lose` on the contender
 *
 * A scheduler records what it grants in the contender's sets of keys, by way of claims.ts.
 */
export interface Scheduler {
  readonly family: EngineTraits['family'];
  /** Writes stay in an intention list until `seal` is granted. Otherwise they go in place. */
  readonly defersWrites: boolean;

  begin(txn: Txn): void;
  /** Takes over a sealed contender from before a restart, whichever scheduler it ran under. */
  restore(txn: Txn): void;
  read(txn: Txn, range: Range): Blockers;
  write(txn: Txn, key: string): Blockers;
  /**
   * Refuses unless all that it has read is still current. It will roll back, but somebody is going
   * to act on what it saw, so its reads keep their place in the order as if they had committed.
   */
  validate(txn: Txn): void;
  /** Once this is granted, the contender must be able to commit whatever the others do. */
  prepare(txn: Txn): Blockers;
  /** Its writes are durable, or undone. */
  end(txn: Txn, outcome: Outcome): void;
  /** For a scheduler in which a waiter can gain blockers while it waits. */
  blockersOf?(waiter: Txn): Blockers;
}
