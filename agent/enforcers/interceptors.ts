/** The interceptors that enforcers are made of. choose.ts puts them together. */
import type { CancelToken } from '../../host/cancellation.js';
import { invariant } from '../../values/errors.js';
import type { LocalTransaction } from '../../engines/engine.js';
import { overtaken, type Joiner, type ListEntry, type OrderList } from './order-list.js';
import type { Hooks, Interceptor } from './branch-ordering.js';
import type { SentinelKeeper } from './sentinel.js';

/** The hook in which a branch waits for its turn. */
type Wait = keyof Pick<Hooks, 'beforeAdmission' | 'beforeVote' | 'beforeCommit'>;

function waiting(wait: Wait, entry: () => ListEntry | undefined): Hooks {
  const turn = async (signal?: CancelToken): Promise<void> => entry()?.awaitTurn(signal);
  const leave = (): void => entry()?.leave();
  const afterVote = (): void => entry()?.noteVote();
  if (wait === 'beforeVote') return { leave, afterVote, beforeVote: (_, signal) => turn(signal) };
  return { leave, afterVote, [wait]: turn };
}

/** The branch joins the list when it is announced, and later waits for all that came before. */
export function listedFromBegin(list: OrderList, wait: Wait): Interceptor {
  return ({ branch, stamp }) => {
    const entry = list.join({ branch, position: stamp });
    return { ...waiting(wait, () => entry), allowOvertaking: () => entry.allowOvertaking() };
  };
}

/** The branch joins the list when it asks to vote, and votes once all before it have ended. */
export function listedFromVote(list: OrderList): Interceptor {
  return (state) => {
    let entry: ListEntry | undefined;
    const askToVote = (): void => void (entry = list.join(state));
    return { ...waiting('beforeVote', () => entry), askToVote };
  };
}

/**
 * Under a sentinel, branches commit in the order in which they asked to vote.
 *
 * That prevents this: G1 has committed in another database and G2 has read it there, while G1 is
 * still only prepared here. If G2 commits here first, an outside reader sees G2 without G1. A
 * snapshot does not wait for a prepared transaction, so the engine finds nothing wrong, and the
 * cycle G1, G2, reader, G1 is complete.
 *
 * A lone G2 has no other database. And where every other database takes locks, G2 can follow G1
 * there only if G1 had voted before G2 asked to. In both cases it is enough that the other earlier
 * ones are prepared: SSI has then refused any of them that overwrote what G2 read.
 */
export function committingInVoteOrder(
  list: OrderList,
  mayOverlap: 'if lone' | 'if others lock' | 'never',
): Interceptor {
  return (state) => {
    let entry: ListEntry | undefined;
    const askToVote = (): void => {
      const { branch, vote } = state;
      let follows: Joiner['follows'] = 'all';
      if (mayOverlap === 'if others lock' && vote?.othersLock === true) follows = 'voted';
      if (mayOverlap !== 'never' && vote?.lone === true) follows = 'unprepared';
      const position = (state.position = Math.max(state.position, list.highestPosition + 1));
      entry = list.join({ branch, position, prepares: vote?.role === 'PREPARED', follows });
    };
    return { ...waiting('beforeCommit', () => entry), askToVote };
  };
}

/** Where two databases each order by the votes, the stamps ensure that they agree. */
export function votingInStampOrder(): Interceptor {
  let highest = 0;
  return (state) => ({
    askToVote() {
      const { stamp, vote } = state;
      if (vote?.lone === true) return;
      if (stamp <= highest && vote?.othersLock !== true) throw overtaken();
      highest = Math.max(highest, stamp);
    },
  });
}

/** For a branch that was prepared before a restart, perhaps under another mode. */
export function relisted(list: OrderList, commitsInOrder: boolean): Interceptor {
  return ({ branch, position }) => {
    const entry = list.rejoin(branch, position);
    return commitsInOrder ? waiting('beforeCommit', () => entry) : { leave: () => entry.leave() };
  };
}

/**
 * A branch that has the database to itself needs no sentinel: SSI never puts a transaction before
 * one that had committed when it began. Outside writers can then change what it has read.
 */
export function underSentinel(keeper: SentinelKeeper): Interceptor {
  return (state) => {
    if (state.start.exclusive) return {};
    const lease = keeper.lease();
    const bind = async (): Promise<void> => {
      state.sentinel = await lease.sentinel();
    };
    return { beforeValidate: bind, beforeVote: bind, leave: () => lease.release() };
  };
}

/** All branches write one item, so the engine itself must serialize them in the order of taking. */
export function takingTicket(moment: 'afterBegin' | 'beforeVote'): Interceptor {
  return () => ({ [moment]: (local: LocalTransaction) => local.takeTicket() });
}

/** A timestamp engine serializes in the order of beginning, so branches begin in stamp order. */
export function beginningInOrder(): Interceptor {
  let highestBegun = 0;
  return ({ stamp }) => ({
    beforeBegin() {
      if (stamp < highestBegun) throw overtaken();
      highestBegun = stamp;
    },
  });
}

/** Where the stamp comes too late to steer a timestamp engine, the two orders have to agree. */
export function timestampsAgreeing(): Interceptor {
  let latest = { stamp: 0, timestamp: 0 };
  return (state) => ({
    askToVote(local) {
      const timestamp = timestampOf(local);
      if (state.stamp <= latest.stamp || timestamp < latest.timestamp) throw overtaken();
      latest = { stamp: state.stamp, timestamp };
    },
  });
}

export function reportingTimestamp(): Interceptor {
  return (state) => ({
    askToVote(local) {
      state.position = timestampOf(local);
    },
  });
}

/** Positions go above the list's, so that they come after the branches of an earlier process. */
export function reportingVoteOrder(list: OrderList): Interceptor {
  let last = 0;
  return (state) => ({
    askToVote() {
      state.position = last = Math.max(last, list.highestPosition) + 1;
    },
  });
}

/**
 * A locking engine may be taken to serialize a branch at any moment at which it has all its locks.
 * The first such moment, the end of its last step, is the likeliest to agree with begin order.
 */
export function reportingLockPoint(): Interceptor {
  let steps = 0;
  return (state) => {
    let lockPoint = 0;
    return {
      afterStep() {
        lockPoint = ++steps;
      },
      askToVote() {
        state.position = lockPoint;
      },
    };
  };
}

function timestampOf({ timestamp }: LocalTransaction): number {
  invariant(timestamp !== undefined, 'an engine of the timestamp family gives timestamps');
  return timestamp;
}
