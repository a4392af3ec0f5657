/** Every state of a branch with every event. */
import { endAction, isInDoubt, stateAfter, voteEvent } from '../../agent/branches/states.js';
import type { BranchState, EndEvent, ProgressEvent } from '../../agent/branches/states.js';

const states: BranchState[] = [
  'working',
  'rollbackOnly',
  'voted',
  'prepared',
  'interim',
  'outcomeUnknown',
  'ended',
];

/** By event, the states that accept it and where it leads. Every other state refuses it. */
const accepted: Record<ProgressEvent, Partial<Record<BranchState, BranchState>>> = {
  step: { working: 'working' },
  stepRefused: { working: 'rollbackOnly', voted: 'rollbackOnly' },
  validate: { working: 'rollbackOnly', rollbackOnly: 'rollbackOnly' },
  askToVote: { working: 'voted' },
  votePrepared: { voted: 'prepared' },
  voteUnprepared: { voted: 'voted' },
  commitEarly: { voted: 'interim' },
  decide: { voted: 'outcomeUnknown' },
};
const progressEvents = Object.keys(accepted) as ProgressEvent[];

const inDoubtActions = ['finishPrepared', 'settleInterim', 'learnLocalOutcome'];

/** By event, the action in each of `states`. */
const actions: Record<EndEvent, string[]> = {
  committed: ['illegal', 'illegal', 'illegal', ...inDoubtActions, 'ignore'],
  aborted: ['rollBack', 'rollBack', 'rollBack', ...inDoubtActions, 'ignore'],
  abandon: ['rollBack', 'rollBack', 'rollBack', 'ignore', 'ignore', 'ignore', 'ignore'],
  wound: ['rollBack', 'rollBack', 'ignore', 'ignore', 'ignore', 'ignore', 'ignore'],
};
const endEvents = Object.keys(actions) as EndEvent[];

describe.each(states)('%s', (state) => {
  test.each(progressEvents)('%s', (event) => {
    expect(stateAfter(state, event)).toBe(accepted[event][state]);
  });

  test.each(endEvents)('%s', (event) => {
    expect(endAction(state, event)).toBe(actions[event][states.indexOf(state)]);
  });
});

test.each([
  ['PREPARED', 'prepared'],
  ['EARLY', 'voted'],
  ['DECIDER', 'voted'],
] as const)('a vote as %s leaves the branch %s', (role, state) => {
  expect(stateAfter('voted', voteEvent(role))).toBe(state);
});

test('three states are in doubt', () => {
  expect(states.filter(isInDoubt)).toEqual(['prepared', 'interim', 'outcomeUnknown']);
});

test.each(states.filter(isInDoubt))('only the coordinator ends a branch that is %s', (state) => {
  expect(endEvents.filter((event) => endAction(state, event) !== 'ignore')).toEqual([
    'committed',
    'aborted',
  ]);
  expect(progressEvents.filter((event) => stateAfter(state, event) !== undefined)).toEqual([]);
});

test('no events lead from a refused step to a state in which a branch may commit', () => {
  const reachable = new Set<BranchState>(['rollbackOnly']);
  for (const state of reachable) {
    for (const event of progressEvents) reachable.add(stateAfter(state, event) ?? state);
  }
  expect([...reachable]).toEqual(['rollbackOnly']);
});
