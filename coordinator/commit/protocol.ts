/**
 * The coordinator's side of global commit, as a state machine with no I/O. commit.ts performs the
 * action of each state, and asks this file which state comes next.
 *
 * It uses presumed abort: an attempt that has no entry in the state store did not commit.
 *
 *     two-phase           all prepare · the entry is written, which decides · all commit
 *     deciding-branch     the rest prepare · pending entry · the decider commits · the rest commit
 *     local-commit-first  as above, but before the decider, the others that cannot prepare commit
 *     one-phase           pending entry · the lone branch commits
 *
 * The last three are one machine. The decider's marker row is the decision, and the pending entry
 * says at which database to look for it.
 *
 * For example, a transfer from PostgreSQL, which can prepare, to SQLite, which cannot, goes through
 * voting, recording, committingEarly (with nothing to do), deciding, confirming, deliveringCommit and
 * settlingCommit. If SQLite's reply is lost, askingDecider comes after deciding. If the coordinator
 * crashes instead, its successor finds the pending entry, and starts at askingDecider.
 *
 * Under every protocol the entry is settled only once all databases have committed. Until then the
 * agents keep the attempt's markers, so that a branch which is gone can be told from one that committed.
 */
import { invariant } from '../../values/errors.js';
import type { Decision } from '../state/entries.js';
import type { StoredEntry } from '../state/store.js';

/** Each state is one action. Its type here lists the results that the action can have. */
export interface Results {
  /** Every branch is asked for its vote. Read-only ones too, or they would leave the global order. */
  voting: 'yes' | 'no';
  /** Every branch is told once to roll back. There is no entry, so a sweep ends any that missed it. */
  rollingBack: 'done';
  /** The entry is written. `cancelled`: it was not, since the run was aborted during the vote. */
  recording: 'done' | 'cancelled';
  /** The branches that cannot prepare, other than the decider, commit. */
  committingEarly: 'done' | 'failed';
  /** The decider was never asked and never will be, so it is told once to roll back. */
  releasingDecider: 'done';
  /** The decider commits. No error proves that it did not. */
  deciding: 'done' | 'failed';
  /** The decider's agent fences the branch and reads its marker. Repeated until it answers. */
  askingDecider: 'committed' | 'aborted';
  /** The pending entry becomes part of the run's journal. */
  confirming: 'done';
  /** Repeated until every other branch has committed, or is found to be gone without a commit. */
  deliveringCommit: 'done' | 'missing';
  /** Repeated until the early commits are compensated. Prepared branches are told once. */
  deliveringAbort: 'done';
  /** The entry is marked as settled, which lets the agents prune the markers. */
  settlingCommit: 'done';
  /** The entry is removed. It stayed until now so that the run could not end before the compensation. */
  settlingAbort: 'done';
  /** As deliveringCommit, but with no proof asked for, since the markers may have been pruned. */
  redelivering: 'done';
}

export type ActiveState = keyof Results;
/** After `branchMissing` the entry stays unsettled, and the run needs attention. */
export type FinalState = 'committed' | 'aborted' | 'branchMissing';
export type CommitState = ActiveState | FinalState;

type Transitions = { readonly [State in ActiveState]?: Record<Results[State], CommitState> };

const everyProtocol: Transitions = {
  voting: { yes: 'recording', no: 'rollingBack' },
  rollingBack: { done: 'aborted' },
  deliveringCommit: { done: 'settlingCommit', missing: 'branchMissing' },
  settlingCommit: { done: 'committed' },
  redelivering: { done: 'committed' },
};

const twoPhase: Transitions = {
  ...everyProtocol,
  recording: { done: 'deliveringCommit', cancelled: 'rollingBack' },
};

const withDecider: Transitions = {
  ...everyProtocol,
  recording: { done: 'committingEarly', cancelled: 'rollingBack' },
  committingEarly: { done: 'deciding', failed: 'releasingDecider' },
  releasingDecider: { done: 'deliveringAbort' },
  deciding: { done: 'confirming', failed: 'askingDecider' },
  askingDecider: { committed: 'confirming', aborted: 'deliveringAbort' },
  confirming: { done: 'deliveringCommit' },
  deliveringAbort: { done: 'settlingAbort' },
  settlingAbort: { done: 'aborted' },
};

export function nextState<State extends ActiveState>(
  { decider }: Pick<Decision, 'decider'>,
  state: State,
  result: Results[State],
): CommitState {
  const transitions = decider === undefined ? twoPhase : withDecider;
  const next: CommitState | undefined = transitions[state]?.[result];
  invariant(next !== undefined, 'a commit stays within the states of its protocol');
  return next;
}

/** Where to go on with an attempt whose entry an earlier process wrote. */
export function resumedState(
  { decider }: Pick<Decision, 'decider'>,
  { pending, undelivered = false }: Pick<StoredEntry, 'pending' | 'undelivered'>,
): ActiveState {
  if (pending && decider !== undefined) return 'askingDecider';
  if (pending || undelivered) return 'deliveringCommit';
  // Stored format 1 could settle an entry before its outcome had been delivered.
  return 'redelivering';
}

export function isFinalState(state: CommitState): state is FinalState {
  return state === 'committed' || state === 'aborted' || state === 'branchMissing';
}
