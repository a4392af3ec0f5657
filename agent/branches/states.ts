/**
 * The agent's side of the commit protocols, as two tables: how a branch moves toward its commit, and
 * how it ends. There is no I/O here. branch.ts follows the tables, and makes the calls.
 *
 *     two-phase commit   working → voted → prepared ────────── finish ──► ended
 *     early commit       working → voted → interim ─────────── finish ──► ended
 *     decider, or lone   working → voted → outcomeUnknown ─ its commit ─► ended
 *     refused step       working → rollbackOnly ────────────── finish ──► ended
 *
 * A branch in the third column is in doubt: its work is, or may become, durable, so the agent may no
 * longer roll it back of its own accord. Until then it may do so at any moment.
 */
import type { Outcome } from '../../engines/engine.js';
import type { BranchRole } from '../../proto/services.js';

export type BranchState =
  /** Running steps, or waiting for the next. */
  | 'working'
  /** A step refused or failed. The branch can be validated, and never committed. */
  | 'rollbackOnly'
  /** Is voting, or has voted yes without preparing. It can no longer be wounded. */
  | 'voted'
  /** Prepared in the database, or possibly so. */
  | 'prepared'
  /** Committed ahead of the decision. It keeps other global transactions out until it is settled. */
  | 'interim'
  /** A one-phase commit has been sent and not answered. */
  | 'outcomeUnknown'
  | 'ended';

/** What moves a branch toward its commit. */
export type ProgressEvent =
  | 'step'
  /** A step refused or failed, and left the local transaction fit to be validated. */
  | 'stepRefused'
  | 'validate'
  /** The request to vote has arrived. A lone branch may get none, and does this as it decides. */
  | 'askToVote'
  /** The log is forced and the enforcer agrees, so the branch votes yes in its role. */
  | 'votePrepared'
  | 'voteUnprepared'
  | 'commitEarly'
  | 'decide';

/** The state after each event. An event that a state does not list is refused in it. */
const progress: Record<BranchState, Partial<Record<ProgressEvent, BranchState>>> = {
  working: {
    step: 'working',
    stepRefused: 'rollbackOnly',
    validate: 'rollbackOnly',
    askToVote: 'voted',
  },
  rollbackOnly: { validate: 'rollbackOnly' },
  voted: {
    // `askToVote` does not queue behind a running step, which may yet refuse.
    stepRefused: 'rollbackOnly',
    votePrepared: 'prepared',
    voteUnprepared: 'voted',
    commitEarly: 'interim',
    decide: 'outcomeUnknown',
  },
  prepared: {},
  interim: {},
  outcomeUnknown: {},
  ended: {},
};

/** What asks a branch to end. */
export type EndEvent =
  /** The coordinator's `finish`, with the global outcome. */
  | Outcome
  /** The agent gives the branch up: its session was lost, or it was idle for too long. */
  | 'abandon'
  /** An older transaction needs its admission slot. */
  | 'wound';

/** The first four end the branch if they succeed, and outcome.ts has a function for each. */
export type EndAction =
  | 'rollBack'
  | 'finishPrepared'
  | 'settleInterim'
  | 'learnLocalOutcome'
  | 'ignore'
  /** The coordinator has broken the protocol. */
  | 'illegal';

// prettier-ignore
const endings: Record<BranchState, Record<EndEvent, EndAction>> = {
  working:        { committed: 'illegal',           aborted: 'rollBack',          abandon: 'rollBack', wound: 'rollBack' },
  rollbackOnly:   { committed: 'illegal',           aborted: 'rollBack',          abandon: 'rollBack', wound: 'rollBack' },
  voted:          { committed: 'illegal',           aborted: 'rollBack',          abandon: 'rollBack', wound: 'ignore' },
  prepared:       { committed: 'finishPrepared',    aborted: 'finishPrepared',    abandon: 'ignore',   wound: 'ignore' },
  interim:        { committed: 'settleInterim',     aborted: 'settleInterim',     abandon: 'ignore',   wound: 'ignore' },
  outcomeUnknown: { committed: 'learnLocalOutcome', aborted: 'learnLocalOutcome', abandon: 'ignore',   wound: 'ignore' },
  ended:          { committed: 'ignore',            aborted: 'ignore',            abandon: 'ignore',   wound: 'ignore' },
};

/** Undefined if the event is refused in that state. */
export function stateAfter(state: BranchState, event: ProgressEvent): BranchState | undefined {
  return progress[state][event];
}

export function endAction(state: BranchState, event: EndEvent): EndAction {
  return endings[state][event];
}

/** An early committer and a decider keep their local transactions open, and commit in one phase. */
export function voteEvent(role: BranchRole): ProgressEvent {
  return role === 'PREPARED' ? 'votePrepared' : 'voteUnprepared';
}

export function isInDoubt(state: BranchState): boolean {
  return state === 'prepared' || state === 'interim' || state === 'outcomeUnknown';
}
