/**
 * The sentinel orders the conflicts that SSI sees. These interceptors order those that it does not.
 *
 * A predicate lock is on one version of a row. Once an outside writer below SERIALIZABLE has replaced
 * that version, a branch can overwrite the replacement, and no conflict with the reader is recorded.
 * That writer's snapshot has the replacement and the reader's does not, so it is the later one. If
 * branches vote in the order of their snapshots, such a conflict therefore agrees with the order.
 *
 * test/model/order.pml checks these rules together with the sentinel.
 */
import { waitAtMost, type Clock } from '../../host/clock.js';
import { SnapshotQueue, type QueueEntry } from '../../host/snapshot-queue.js';
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { LocalTransaction } from '../../engines/engine.js';
import type { Interceptor } from './branch-ordering.js';

/** Refuses a vote, or a validation, that may conflict unseen with a branch that has voted before. */
export function votingInSnapshotOrder(moment: 'askToVote' | 'beforeVote'): Interceptor {
  const voted = { count: 0, snapshot: 0, lastWrite: 0 };
  return () => {
    let votesBeforeBegin = 0;
    const check = ({ footprint }: LocalTransaction): void => {
      // With no vote since it began it is the latest, even on a restored server that counts anew.
      if (footprint === undefined || voted.count === votesBeforeBegin) return;
      if (footprint.snapshot < voted.snapshot) {
        throw new MongrelError('conflict', 'a transaction with a later snapshot has overtaken it');
      }
      // A write that had ended before the read would have made the read wait for its commit.
      if (footprint.firstUntrackedRead < voted.lastWrite) {
        const cause =
          'it may have learnt of a key by a uniqueness check, and another transaction has written since';
        throw new MongrelError('conflict', cause);
      }
    };
    return {
      beforeBegin() {
        votesBeforeBegin = voted.count;
      },
      beforeValidate: check,
      [moment](local: LocalTransaction) {
        check(local);
        const { footprint } = local;
        if (footprint === undefined) return;
        voted.count += 1;
        voted.snapshot = footprint.snapshot;
        voted.lastWrite = Math.max(voted.lastWrite, footprint.lastWrite);
      },
    };
  };
}

/**
 * Branches that ask for it take their snapshots one at a time, in the order in which they begin.
 * A coordinator announces them in one order to all databases, which then agree.
 */
export function snapshotsInOrder(clock: Clock): Interceptor {
  let last: Promise<void> = Promise.resolve();
  return ({ start }) => {
    if (!start.snapshotAtOnce) return {};
    let previous = last;
    let markTaken = (): void => undefined;
    return {
      beforeBegin() {
        previous = last;
        last = new Promise<void>((resolve) => (markTaken = resolve));
      },
      async afterBegin(local) {
        // One whose connection hangs must not stop the rest. It will be overtaken.
        await waitAtMost(clock, limits.snapshotTurnTimeoutMs, previous);
        await local.takeSnapshot().finally(markTaken);
      },
      leave: () => void previous.then(markTaken),
    };
  };
}

/** A coordinator queues its own branches. Here they wait for those of other coordinators. */
export function queuedBehindOthers(clock: Clock): Interceptor {
  const queue = new SnapshotQueue(clock);
  return ({ start, epoch }) => {
    let entry: QueueEntry | undefined;
    const leave = (): void => entry?.leave();
    return {
      beforeBegin() {
        entry = queue.join(start.graceMs, epoch);
      },
      afterStep({ footprint }) {
        if (footprint !== undefined) entry?.noteSnapshot(footprint.snapshot);
      },
      awaitEarlier: async () => entry?.awaitEarlier(),
      allowOvertaking: () => entry?.allowOvertaking(),
      askToVote: leave,
      leave,
    };
  };
}
