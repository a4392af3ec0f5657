/**
 * The concurrency-control manager. Serializable in each database is not serializable overall: one
 * may put G1 before G2 and another the reverse. So there is one global order, that of the stamps,
 * and the modes differ in when a transaction gets its stamp and in who holds the databases to it.
 */
import type { OrderMode } from '../../values/modes.js';
import type { AttemptTable } from '../state/attempt-table.js';
import { Certifier, type LocalPosition } from './certifier.js';

/** What the modes need of one try at a global transaction. */
export interface OrderedAttempt {
  /** Its position in the global order, in the modes that need it before the vote. */
  stamp: number;
  /** The databases at which it has a branch. */
  readonly databases: readonly string[];
  readonly isOrderedBySnapshot: boolean;
  /** Tells every database that it may use of its stamp, and takes its snapshots. */
  announce(): void;
  /** Takes its snapshots now, if at least `atLeast` of its databases order by snapshot. */
  takeSnapshots(when: { atLeast: number }): void;
  awaitEarlierSnapshots(): Promise<void>;
}

/** Asks every branch for its vote. Rejects at the first no. */
export type Vote = (stamp: number) => Promise<LocalPosition[]>;

export interface ConcurrencyControl {
  /** Before the attempt's first step. */
  beginCheck(attempt: OrderedAttempt): void;
  /** After its last. Rejects unless the attempt may be decided. */
  commitCheck(attempt: OrderedAttempt, vote: Vote): Promise<void>;
  /** It will not commit. */
  abort(attempt: OrderedAttempt): void;
}

export function createConcurrencyControl(
  mode: OrderMode,
  attemptTable: AttemptTable,
): ConcurrencyControl {
  return {
    'normal-commit': normalCommit,
    'normal-begin': normalBegin,
    'certifier-commit': certifierCommit,
    'certifier-begin': certifierBegin,
  }[mode](attemptTable);
}

const nothing = (): void => undefined;

/** In commit order, a lone branch is ordered like an outside transaction, unless snapshots order it. */
function needsNoVote(attempt: OrderedAttempt): boolean {
  return attempt.databases.length === 1 && !attempt.isOrderedBySnapshot;
}

/** Snapshots taken at the first steps would come in different orders at two databases. */
function alignSnapshots(attempt: OrderedAttempt): void {
  attempt.takeSnapshots({ atLeast: 2 });
}

/** Stamped at the vote. Each agent holds its database to the stamps, and nothing is kept here. */
function normalCommit(attemptTable: AttemptTable): ConcurrencyControl {
  return {
    beginCheck: alignSnapshots,
    async commitCheck(attempt, vote) {
      if (needsNoVote(attempt)) return;
      await attempt.awaitEarlierSnapshots();
      await vote(attemptTable.nextStamp());
    },
    abort: nothing,
  };
}

/** Stamped at the beginning, and announced to every database that the transaction may use. */
function normalBegin(attemptTable: AttemptTable): ConcurrencyControl {
  return {
    beginCheck(attempt) {
      attempt.stamp = attemptTable.nextStamp();
      attempt.announce();
    },
    async commitCheck(attempt, vote) {
      await vote(attempt.stamp);
    },
    abort: nothing,
  };
}

/** Stamped at the vote. The agents only report, and the certifier compares. */
function certifierCommit(attemptTable: AttemptTable): ConcurrencyControl {
  const certifier = new Certifier();
  return {
    beginCheck: alignSnapshots,
    async commitCheck(attempt, vote) {
      if (needsNoVote(attempt)) return;
      await attempt.awaitEarlierSnapshots();
      attempt.stamp = certifier.expect(attemptTable.nextStamp());
      certifier.certify(attempt.stamp, await vote(attempt.stamp));
    },
    abort: (attempt) => certifier.withdraw(attempt.stamp),
  };
}

/** Stamped at the beginning, and certified at the end. Only snapshots are taken ahead of time. */
function certifierBegin(attemptTable: AttemptTable): ConcurrencyControl {
  const certifier = new Certifier();
  return {
    beginCheck(attempt) {
      attempt.stamp = certifier.expect(attemptTable.nextStamp());
      attempt.takeSnapshots({ atLeast: 1 });
    },
    async commitCheck(attempt, vote) {
      await attempt.awaitEarlierSnapshots();
      certifier.certify(attempt.stamp, await vote(attempt.stamp));
    },
    abort: (attempt) => certifier.withdraw(attempt.stamp),
  };
}
