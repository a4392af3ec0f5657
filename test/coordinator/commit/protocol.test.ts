/** The commit state machine alone: its paths, and the rules that every possible path keeps. */
import { isFinalState, nextState, resumedState } from '../../../coordinator/commit/protocol.js';

const twoPhase = {};
const withDecider = { decider: 'east' };
const results = ['done', 'yes', 'no', 'cancelled', 'failed', 'committed', 'aborted', 'missing'];

/** Every path from that state to a final one, each step written as `state:result`. */
function pathsFrom(decision, state): string[][] {
  if (isFinalState(state)) return [[state]];
  const paths = results.flatMap((result) => {
    let next;
    try {
      next = nextState(decision, state, result as never);
    } catch {
      return [];
    }
    const step = result === 'done' ? state : `${state}:${result}`;
    return pathsFrom(decision, next).map((rest) => [step, ...rest]);
  });
  expect(paths).not.toEqual([]);
  return paths;
}

const written = (paths: string[][]) => paths.map((path) => path.join(' ')).sort();

const delivered = (before: string) => [
  `${before}deliveringCommit settlingCommit committed`,
  `${before}deliveringCommit:missing branchMissing`,
];
const neverRecorded = [
  'voting:no rollingBack aborted',
  'voting:yes recording:cancelled rollingBack aborted',
];
const asked = (before: string) => [
  ...delivered(`${before}askingDecider:committed confirming `),
  `${before}askingDecider:aborted deliveringAbort settlingAbort aborted`,
];

test.each([
  ['two-phase', twoPhase, 'voting', [...neverRecorded, ...delivered('voting:yes recording ')]],
  [
    'a protocol with a decider',
    withDecider,
    'voting',
    [
      ...neverRecorded,
      ...delivered('voting:yes recording committingEarly deciding confirming '),
      ...asked('voting:yes recording committingEarly deciding:failed '),
      'voting:yes recording committingEarly:failed releasingDecider deliveringAbort settlingAbort aborted',
    ],
  ],
  ['a resumed pending entry', withDecider, 'askingDecider', asked('')],
  ['a resumed settled entry', twoPhase, 'redelivering', ['redelivering committed']],
])('%s has these paths and no others', (_name, decision, first, expected) => {
  expect(written(pathsFrom(decision, first))).toEqual(expected.sort());
});

test.each([
  [twoPhase, { pending: false, undelivered: true }, 'deliveringCommit'],
  [twoPhase, { pending: true }, 'deliveringCommit'],
  [twoPhase, { pending: false }, 'redelivering'],
  [withDecider, { pending: true }, 'askingDecider'],
  [withDecider, { pending: true, undelivered: true }, 'askingDecider'],
  [withDecider, { pending: false, undelivered: true }, 'deliveringCommit'],
  [withDecider, { pending: false, undelivered: false }, 'redelivering'],
])('the decision %j, stored as %j, resumes at %s', (decision, stored, state) => {
  expect(resumedState(decision, stored)).toBe(state);
});

describe.each([
  ['two-phase', twoPhase, ['recording']],
  ['a protocol with a decider', withDecider, ['deciding', 'askingDecider:committed']],
])('on every path of %s', (_name, decision, decisive) => {
  const paths = () => pathsFrom(decision, 'voting');
  const isDecided = (path: string[]) => path.some((step) => decisive.includes(step));

  test('the attempt ends as aborted exactly if it was not decided', () => {
    for (const path of paths()) expect(path.at(-1) === 'aborted').toBe(!isDecided(path));
  });

  test('no branch is told to commit before the decision', () => {
    for (const path of paths()) {
      const delivery = path.findIndex((step) => step.startsWith('deliveringCommit'));
      expect(delivery >= 0 && isDecided(path.slice(0, delivery))).toBe(isDecided(path));
    }
  });

  test('an entry that was written is settled, unless a branch is missing', () => {
    for (const path of paths()) {
      const isSettled = path.some((step) => step.startsWith('settling'));
      expect(isSettled).toBe(path.includes('recording') && path.at(-1) !== 'branchMissing');
    }
  });
});

test('two-phase commit has no state of the decider', () => {
  expect(() => nextState(twoPhase, 'deciding', 'done')).toThrow(/broken invariant/);
});
