/** What the coordinator sends and logs, in order, under each protocol and after each failure. */
import { MongrelError } from '../../../values/errors.js';
import { limits } from '../../../values/limits.js';
import { Scripted, type Script } from './scripted.js';

const lost = new MongrelError('outcome-unknown', 'the reply was lost');
const failed = new MongrelError('failed', 'a deferred constraint failed');
const conflict = new MongrelError('conflict', 'lost a conflict');
const refused = new MongrelError('refused', 'no funds');
const [yes, no] = [{ committed: true }, { committed: false }];
const abortRun = (system: Scripted) => system.cancelled.abort(new Error('aborted on request'));

const twoPhase = {
  databases: ['p1', 'p2'],
  voted: 'p1 step, p2 step, p1 vote PREPARED, p2 vote PREPARED',
  rest: 'record two-phase, p1 commit with proof, p2 commit with proof, settle',
};
const deciding = {
  databases: ['p', 'a'],
  recorded: 'p step, a step, p vote PREPARED, a vote DECIDER, record deciding-branch',
  delivered: 'confirm, p commit with proof, settle',
};
const localFirst = {
  databases: ['p', 'a', 'b'],
  recorded:
    'p step, a step, b step, p vote PREPARED, a vote DECIDER, b vote EARLY, record local-commit-first',
};

interface Case {
  databases: string[];
  script?: Script;
  isFinal?: boolean;
  trace: string;
  rejects?: RegExp;
}

const cases: Record<string, Case> = {
  'two-phase commits': { ...twoPhase, trace: `${twoPhase.voted}, ${twoPhase.rest}` },
  'a no rolls every branch back, and records nothing': {
    ...twoPhase,
    script: { 'p2 vote PREPARED': [failed] },
    trace: `${twoPhase.voted}, p1 abort, p2 abort`,
    rejects: /deferred/,
  },
  'an unanswered vote counts as a no, and the transaction runs again': {
    ...twoPhase,
    script: { 'p1 vote PREPARED': [lost] },
    trace: `${twoPhase.voted}, p1 abort, p2 abort, ${twoPhase.voted}, ${twoPhase.rest}`,
  },
  'a commit is repeated until it is answered, and only then settled': {
    ...twoPhase,
    script: { 'p1 commit with proof': [lost, lost] },
    trace: `${twoPhase.voted}, record two-phase, p1 commit with proof, p2 commit with proof, p1 commit with proof, p1 commit with proof, settle`,
  },
  'a missing branch needs attention, and leaves the entry unsettled': {
    ...twoPhase,
    script: { 'p2 commit with proof': [{ isMissing: true }] },
    trace: `${twoPhase.voted}, record two-phase, p1 commit with proof, p2 commit with proof`,
    rejects: /^move has committed elsewhere.* database p2 \(p2\.write\)/,
  },
  'a commit that keeps failing needs attention, and is never turned into an abort': {
    ...twoPhase,
    script: { 'p2 commit with proof': Array(limits.compensationFailures).fill(failed) },
    trace: `${twoPhase.voted}, record two-phase, p1 commit with proof${', p2 commit with proof'.repeat(limits.compensationFailures)}`,
    rejects: /^move failed \d+ times/,
  },
  'an abort during the vote stops a final transaction': {
    ...twoPhase,
    isFinal: true,
    script: { 'p2 vote PREPARED': [abortRun] },
    trace: `${twoPhase.voted}, p1 abort, p2 abort`,
    rejects: /on request/,
  },
  'an abort during the vote leaves any other to be compensated': {
    ...twoPhase,
    script: { 'p2 vote PREPARED': [abortRun] },
    trace: `${twoPhase.voted}, ${twoPhase.rest}`,
  },
  'an abort after the decision stops nothing': {
    ...twoPhase,
    isFinal: true,
    script: { 'record two-phase': [abortRun] },
    trace: `${twoPhase.voted}, ${twoPhase.rest}`,
  },
  'a refusal is validated before it is believed': {
    ...twoPhase,
    script: { 'p2 step': [refused] },
    trace: 'p1 step, p2 step, p1 validate, p2 validate, p1 abort, p2 abort',
    rejects: /no funds/,
  },
  'a refusal that fails validation runs again': {
    ...twoPhase,
    script: { 'p2 step': [refused], 'p1 validate': [conflict] },
    trace: `p1 step, p2 step, p1 validate, p2 validate, p1 abort, p2 abort, ${twoPhase.voted}, ${twoPhase.rest}`,
  },
  'a lone branch commits without a vote': {
    databases: ['p'],
    trace: 'p step, record one-phase, p decide alone, confirm, settle',
  },
  'a lone branch runs again only after its marker has said that it aborted': {
    databases: ['p'],
    script: { 'p decide alone': [lost], 'p resolve': [no] },
    trace:
      'p step, record one-phase, p decide alone, p resolve, remove, p step, record one-phase, p decide alone, confirm, settle',
  },
  'a deciding branch commits before the prepared ones': {
    ...deciding,
    trace: `${deciding.recorded}, a decide, ${deciding.delivered}`,
  },
  "the decider's marker is asked for until it is read": {
    ...deciding,
    script: { 'a decide': [lost], 'a resolve': [lost, yes] },
    trace: `${deciding.recorded}, a decide, a resolve, a resolve, ${deciding.delivered}`,
  },
  'even a plain error of the decider is checked against its marker': {
    ...deciding,
    script: { 'a decide': [failed], 'a resolve': [yes] },
    trace: `${deciding.recorded}, a decide, a resolve, ${deciding.delivered}`,
  },
  'a decider that aborted takes the prepared branches with it, which are told once': {
    ...deciding,
    script: { 'a decide': [failed], 'a resolve': [no], 'p abort': [lost] },
    trace: `${deciding.recorded}, a decide, a resolve, p abort, remove`,
    rejects: /deferred/,
  },
  'a coordinator that stops leaves the pending entry as it is': {
    ...deciding,
    script: {
      'record deciding-branch': [(system) => system.halted.abort(new Error('stopping'))],
      'a decide': [lost],
      'a resolve': [lost],
    },
    trace: `${deciding.recorded}, a decide, a resolve`,
    rejects: /stopping/,
  },
  'early branches commit after the entry and before the decider': {
    ...localFirst,
    trace: `${localFirst.recorded}, b commit early, a decide, confirm, p commit with proof, b commit, settle`,
  },
  'after a failed early commit the decider is never asked': {
    ...localFirst,
    script: { 'b commit early': [failed] },
    trace: `${localFirst.recorded}, b commit early, a abort, p abort, b abort, remove`,
    rejects: /deferred/,
  },
  'the entry stays until an early commit has been compensated': {
    ...localFirst,
    script: { 'a decide': [failed], 'a resolve': [no], 'b abort': [lost] },
    trace: `${localFirst.recorded}, b commit early, a decide, a resolve, p abort, b abort, b abort, remove`,
    rejects: /deferred/,
  },
};

test.each(Object.entries(cases))('%s', async (_name, { databases, script, ...expected }) => {
  const system = new Scripted(databases, script);
  const run = system.run(expected);
  await (expected.rejects === undefined ? run : expect(run).rejects.toThrow(expected.rejects));
  expect(system.trace).toEqual(expected.trace.split(', '));
});

const allRoles = { decider: 'a', prepared: ['p'], early: ['b'] };

test.each([
  [{ pending: true }, yes, 'a resolve, confirm, p commit with proof, b commit, settle'],
  [{ pending: true }, no, 'a resolve, p abort, b abort, remove'],
  [{ pending: false, undelivered: true }, no, 'p commit with proof, b commit, settle'],
  [{ pending: false }, no, 'p commit, b commit'],
])('an entry stored as %j, with a decider that says %j, resumes', async (stored, marker, trace) => {
  const system = new Scripted(localFirst.databases, { 'a resolve': [marker] });
  await system.resume(allRoles, stored);
  expect(system.trace).toEqual(trace.split(', '));
});
