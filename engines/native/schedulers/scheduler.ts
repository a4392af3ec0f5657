import type { EngineTraits, Outcome } from '../../engine.js';
import type { Contender, Range } from './txn.js';

/** Those who have to end before a request can be granted. */
export type Blockers = readonly Contender[];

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

  begin(contender: Contender): void;
  /** Takes over a sealed contender from before a restart, whichever scheduler it ran under. */
  restore(contender: Contender): void;
  read(contender: Contender, range: Range): Blockers;
  write(contender: Contender, key: string): Blockers;
  /**
   * Refuses unless all that it has read is still current. It will roll back, but somebody is going
   * to act on what it saw, so its reads keep their place in the order as if they had committed.
   */
  validate(contender: Contender): void;
  /** Once this is granted, the contender must be able to commit whatever the others do. */
  seal(contender: Contender): Blockers;
  /** Its writes are durable, or undone. */
  end(contender: Contender, outcome: Outcome): void;
  /** For a scheduler in which a waiter can gain blockers while it waits. */
  blockersOf?(waiter: Contender): Blockers;
}
