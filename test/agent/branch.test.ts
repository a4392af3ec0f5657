/**
 * A branch through each commit protocol, with a failure at each call. A case is a list of the
 * coordinator's requests. Each gives the calls that it must cause, in order, and the state after it.
 */
import type { BranchState } from '../../agent/branches/states.js';
import type { Outcome } from '../../engines/engine.js';
import { MongrelError, type ErrorCode } from '../../values/errors.js';
import { ScriptedBranch } from './scripted-branch.js';

const lostSession = new MongrelError('conflict', 'the agent lost its coordinator');

/** `abandon` and a wound give no promise, so this waits until the calls that they queued are over. */
const idle = ({ branch }: ScriptedBranch) => branch.step(async () => {}).catch(() => undefined);

const requests = {
  step: (s: ScriptedBranch) => s.step(),
  compensate: (s: ScriptedBranch) => s.compensate(),
  validate: (s: ScriptedBranch) => s.branch.validate(),
  'vote prepared': (s: ScriptedBranch) => s.vote('PREPARED'),
  'vote prepared, final': (s: ScriptedBranch) => s.vote('PREPARED', true),
  'vote early': (s: ScriptedBranch) => s.vote('EARLY'),
  'vote early, final': (s: ScriptedBranch) => s.vote('EARLY', true),
  'vote decider': (s: ScriptedBranch) => s.vote('DECIDER'),
  commitEarly: (s: ScriptedBranch) => s.branch.commitEarly(),
  decide: (s: ScriptedBranch) => s.branch.decide(false, false),
  'decide alone': (s: ScriptedBranch) => s.branch.decide(true, false),
  'decide alone, final': (s: ScriptedBranch) => s.branch.decide(true, true),
  commit: (s: ScriptedBranch) => s.branch.finish('committed'),
  abort: (s: ScriptedBranch) => s.branch.finish('aborted'),
  'abort by hand': (s: ScriptedBranch) => s.branch.finish('aborted', true),
  abandon: (s: ScriptedBranch) => (s.branch.abandon(lostSession), idle(s)),
  wound: (s: ScriptedBranch) => (void s.admission.enter({ age: 1, exclusive: false }), idle(s)),
};

interface Script {
  /** By call, the error that it fails with. */
  readonly fail?: Record<string, ErrorCode>;
  readonly marker?: Outcome;
  /** What the request itself rejects with. */
  readonly rejects?: ErrorCode;
}

type Row = [request: keyof typeof requests, calls: string, state: BranchState, script?: Script];

/** The last element is the outcome in the database that the branch reports as it ends. */
type Case = [title: string, rows: Row[], outcome: Outcome | undefined];

const failing = (call: string, code: ErrorCode): Script => ({
  fail: { [call]: code },
  rejects: code,
});

async function check(scripted: ScriptedBranch, rows: Row[], outcome: Outcome | undefined) {
  for (const [request, calls, state, { fail = {}, marker, rejects } = {}] of rows) {
    for (const [call, code] of Object.entries(fail)) scripted.fail(call, code);
    scripted.marker = marker ?? 'aborted';
    const error: any = await requests[request](scripted).then(
      () => undefined,
      (thrown) => thrown,
    );
    expect({
      request,
      calls: scripted.calls.splice(0).join(', '),
      rejects: error && (error.code ?? error),
      state: scripted.branch.state,
      inDoubt: scripted.branch.inDoubt,
      endings: scripted.endings.length,
    }).toEqual({
      request,
      calls,
      rejects,
      state,
      inDoubt: ['prepared', 'interim', 'outcomeUnknown'].includes(state),
      endings: state === 'ended' ? 1 : 0,
    });
  }
  expect(scripted.overlapping).toEqual([]);
  expect(scripted.endings.map((ending) => ending.outcome)).toEqual([outcome]);
  const slotIsFree = scripted.admission.enter({ age: 9, exclusive: true }).then(() => true);
  const slotWasTaken = rows.some(([request]) => request === 'wound');
  if (!slotWasTaken) expect(await Promise.race([slotIsFree, new Promise(setImmediate)])).toBe(true);
}

function cases(title: string, table: Case[], start = () => new ScriptedBranch().begin()) {
  describe(title, () =>
    test.each(table)('%s', (_, rows, outcome) => check(start(), rows, outcome)),
  );
}

const step: Row = ['step', 'begin, step pay, @step-done', 'working'];
const rolledBack: Row = ['abort', 'rollback, log b aborted', 'ended'];
const committing = '@before-commit, commit, @committed, log b committed';
const commitFails = '@before-commit, commit, rollback';

// prettier-ignore
cases('before the vote', [
  ['two steps share a transaction', [step, ['step', 'step pay, @step-done', 'working'], ['abort', 'rollback', 'ended']], 'aborted'],
  ['begin fails', [['step', 'begin', 'ended', failing('begin', 'unreachable')]], 'aborted'],
  ['a step loses a conflict', [
    ['step', 'begin, step pay, rollback', 'ended', failing('step pay', 'conflict')],
    ['vote prepared', '', 'ended', { rejects: 'conflict' }],
  ], 'aborted'],
  ['a step refuses: the branch can be validated, and nothing else', [
    ['step', 'begin, step pay', 'rollbackOnly', failing('step pay', 'refused')],
    ['step', '', 'rollbackOnly', { rejects: 'conflict' }],
    ['vote prepared', '', 'rollbackOnly', { rejects: 'conflict' }],
    ['decide alone', '', 'rollbackOnly', { rejects: 'conflict' }],
    ['validate', 'validate', 'rollbackOnly'],
    ['abort', 'rollback', 'ended'],
  ], 'aborted'],
  ['validation fails', [step, ['validate', 'validate', 'rollbackOnly', failing('validate', 'conflict')], ['abort', 'rollback', 'ended']], 'aborted'],
  ['with no step there is nothing to vote on or to validate', [
    ['vote prepared', '', 'working', { rejects: 'conflict' }],
    ['validate', '', 'working', { rejects: 'conflict' }],
    ['abort', '', 'ended'],
  ], 'aborted'],
  ['nothing commits without a vote', [
    step,
    ['commit', '', 'working', { rejects: 'internal' }],
    ['commitEarly', '', 'working', { rejects: 'internal' }],
    ['decide', '', 'working', { rejects: 'conflict' }],
    ['abort', 'rollback', 'ended'],
  ], 'aborted'],
  ['abandoned', [step, ['abandon', 'rollback', 'ended'], ['abort', '', 'ended']], 'aborted'],
  ['wounded', [step, ['wound', 'rollback', 'ended']], 'aborted'],
]);

const preparing = 'log vote b, @log-forced, prepare';
const prepared: Row[] = [step, ['vote prepared', `${preparing}, @voted`, 'prepared']];

// prettier-ignore
cases('two-phase commit', [
  ['commits, and repeated requests do nothing', [...prepared, ['vote prepared', '', 'prepared'], ['commit', committing, 'ended'], ['commit', '', 'ended']], 'committed'],
  ['aborts', [...prepared, rolledBack], 'aborted'],
  ['a final branch logs nothing', [
    step,
    ['vote prepared, final', '@log-forced, prepare, @voted', 'prepared'],
    ['commit', '@before-commit, commit, @committed', 'ended'],
  ], 'committed'],
  ['neither a lost session nor a wound ends it', [...prepared, ['abandon', '', 'prepared'], ['wound', '', 'prepared'], ['commit', committing, 'ended']], 'committed'],
  ['the log fails', [step, ['vote prepared', 'log vote b', 'voted', failing('log vote b', 'storage-failed')], rolledBack], 'aborted'],
  ['prepare goes unanswered', [
    step,
    ['vote prepared', preparing, 'prepared', failing('prepare', 'outcome-unknown')],
    ['abandon', '', 'prepared'],
    ['abort', 'rollback, finishPrepared aborted, log b aborted', 'ended', { fail: { rollback: 'unreachable' } }],
  ], 'aborted'],
  ['the wait for earlier branches times out', [
    ...prepared,
    ['commit', 'enforcer beforeCommit', 'prepared', failing('enforcer beforeCommit', 'lock-timeout')],
    ['commit', committing, 'ended'],
  ], 'committed'],
  ['commit fails, and goes by name', [
    ...prepared,
    ['commit', '@before-commit, commit, finishPrepared committed, @committed, log b committed', 'ended', { fail: { commit: 'outcome-unknown' } }],
  ], 'committed'],
  ['commit by name fails too, and is repeated', [
    ...prepared,
    ['commit', '@before-commit, commit, finishPrepared committed', 'prepared', { fail: { commit: 'outcome-unknown', 'finishPrepared committed': 'unreachable' }, rejects: 'unreachable' }],
    ['commit', '@before-commit, finishPrepared committed, @committed, log b committed', 'ended'],
  ], 'committed'],
  ['rolled back from outside: it reports that, and the log keeps its undo steps', [
    ...prepared,
    ['commit', '@before-commit, commit, finishPrepared committed, @committed, log b committed', 'ended', { fail: { commit: 'failed', 'finishPrepared committed': 'mismatch' } }],
  ], 'aborted'],
  ['committed from outside: the abort fails', [
    ...prepared,
    ['abort', 'rollback, finishPrepared aborted', 'prepared', { fail: { rollback: 'failed', 'finishPrepared aborted': 'mismatch' }, rejects: 'mismatch' }],
    ['abort', 'finishPrepared aborted, log b aborted', 'ended'],
  ], 'aborted'],
  ['the log fails after the commit', [
    ...prepared,
    ['commit', committing, 'prepared', failing('log b committed', 'storage-failed')],
    ['commit', '@before-commit, finishPrepared committed, @committed, log b committed', 'ended'],
  ], 'committed'],
]);

const decider: Row[] = [step, ['vote decider', 'log vote b, @log-forced, @voted', 'voted']];
const unanswered: Row = [
  'decide',
  commitFails,
  'outcomeUnknown',
  failing('commit', 'outcome-unknown'),
];

// prettier-ignore
cases('a decider', [
  ['commits', [...decider, ['decide', committing, 'ended']], 'committed'],
  ['is aborted after its vote', [...decider, rolledBack, ['decide', '', 'ended', { rejects: 'conflict' }]], 'aborted'],
  ['is abandoned after its vote', [...decider, ['abandon', 'rollback, log b aborted', 'ended']], 'aborted'],
  ['is not wounded after its vote', [...decider, ['wound', '', 'voted'], ['decide', committing, 'ended']], 'committed'],
  ['does not commit early', [...decider, ['commitEarly', '', 'voted', { rejects: 'internal' }], rolledBack], 'aborted'],
  ['ends though its rollback cannot be logged', [...decider, ['abort', 'rollback, log b aborted', 'ended', { fail: { 'log b aborted': 'storage-failed' } }]], 'aborted'],
  ['loses a conflict at its commit', [...decider, ['decide', `${commitFails}, log b aborted`, 'ended', failing('commit', 'conflict')]], 'aborted'],
  ['times out behind earlier branches', [
    ...decider,
    ['decide', 'enforcer beforeCommit, rollback, log b aborted', 'ended', failing('enforcer beforeCommit', 'lock-timeout')],
  ], 'aborted'],
  ['an unanswered commit had landed', [
    ...decider, unanswered,
    ['abandon', '', 'outcomeUnknown'],
    ['abort', 'fence b, log b committed', 'ended', { marker: 'committed' }],
  ], 'committed'],
  ['an unanswered commit had not landed, and the first fence fails', [
    ...decider, unanswered,
    ['abort', 'fence b', 'outcomeUnknown', failing('fence b', 'unreachable')],
    ['abort', 'fence b, log b aborted', 'ended'],
  ], 'aborted'],
  ['the log fails after the commit', [
    ...decider,
    ['decide', committing, 'outcomeUnknown', failing('log b committed', 'storage-failed')],
    ['abort', 'fence b, log b committed', 'ended', { marker: 'committed' }],
  ], 'committed'],
]);

// prettier-ignore
cases('a lone branch', [
  ['logs, and commits without a vote', [step, ['decide alone', `log vote b, @log-forced, ${committing}`, 'ended']], 'committed'],
  ['logs nothing if it is final', [step, ['decide alone, final', '@log-forced, @before-commit, commit, @committed', 'ended']], 'committed'],
  ['does not commit if the log fails', [step, ['decide alone', 'log vote b', 'voted', failing('log vote b', 'storage-failed')], rolledBack], 'aborted'],
  ['asks its marker after an unanswered commit', [
    step,
    ['decide alone, final', `@log-forced, ${commitFails}`, 'outcomeUnknown', failing('commit', 'unreachable')],
    ['abort', 'fence b', 'ended', { marker: 'committed' }],
  ], 'committed'],
]);

const votingEarly = 'log vote b interim, @log-forced, @voted';
const early: Row[] = [step, ['vote early', votingEarly, 'voted']];
const interim: Row[] = [...early, ['commitEarly', committing, 'interim']];
const undoUpToCommit = 'local begin, local step refund, log vote b.1, @undo-logged, local commit';
const undoing = `${undoUpToCommit}, @undo-committed, log b.1 committed`;
const settledAlone = '@before-settle, log settled b';
const undone: Row = ['abort', `@before-settle, ${undoing}, log settled b`, 'ended'];
const undoLost: Row = [
  'abort',
  `@before-settle, ${undoUpToCommit}, local rollback`,
  'interim',
  failing('local commit', 'outcome-unknown'),
];
const earlyUnanswered: Row = [
  'commitEarly',
  commitFails,
  'interim',
  failing('commit', 'outcome-unknown'),
];

// prettier-ignore
cases('an early commit', [
  ['stands if the transaction commits', [...interim, ['abandon', '', 'interim'], ['wound', '', 'interim'], ['commit', settledAlone, 'ended']], 'committed'],
  ['is undone if it aborts', [...interim, undone], 'committed'],
  ['is not undone again after a person has done that', [...interim, ['abort by hand', settledAlone, 'ended']], 'committed'],
  ['is logged even if it is final', [step, ['vote early, final', votingEarly, 'voted'], ['commitEarly', committing, 'interim'], undone], 'committed'],
  ['is aborted before it commits', [...early, ['abort', 'rollback, log b aborted, log settled b', 'ended']], 'aborted'],
  ['loses a conflict, and so has nothing to undo', [
    ...early,
    ['commitEarly', `${commitFails}, log b aborted`, 'interim', failing('commit', 'conflict')],
    ['abort', settledAlone, 'ended'],
  ], 'aborted'],
  ['goes unanswered, and had landed', [
    ...early, earlyUnanswered,
    ['abort', `@before-settle, fence b, log b committed, ${undoing}, log settled b`, 'ended', { marker: 'committed' }],
  ], 'committed'],
  ['goes unanswered, and had not landed', [
    ...early, earlyUnanswered,
    ['abort', '@before-settle, fence b', 'interim', failing('fence b', 'lock-timeout')],
    ['abort', '@before-settle, fence b, log b aborted, log settled b', 'ended'],
  ], 'aborted'],
  ['its undo cannot begin', [...interim, ['abort', '@before-settle, local begin', 'interim', failing('local begin', 'unreachable')], undone], 'committed'],
  ['its undo step fails', [
    ...interim,
    ['abort', '@before-settle, local begin, local step refund, local rollback', 'interim', failing('local step refund', 'failed')],
    undone,
  ], 'committed'],
  ['its undo cannot be logged', [
    ...interim,
    ['abort', '@before-settle, local begin, local step refund, log vote b.1, local rollback', 'interim', failing('log vote b.1', 'storage-failed')],
    ['abort', `@before-settle, fence b.1, log b.1 aborted, ${undoing}, log settled b`, 'ended'],
  ], 'committed'],
  ['its undo goes unanswered, and had landed', [
    ...interim, undoLost,
    ['abort', '@before-settle, fence b.1, log b.1 committed, log settled b', 'ended', { marker: 'committed' }],
  ], 'committed'],
  ['its undo goes unanswered, and had not landed', [
    ...interim, undoLost,
    ['abort', `@before-settle, fence b.1, log b.1 aborted, ${undoing}, log settled b`, 'ended'],
  ], 'committed'],
  ['the last log write fails, and the undo is not repeated', [
    ...interim,
    ['abort', `@before-settle, ${undoing}, log settled b`, 'interim', failing('log settled b', 'storage-failed')],
    ['abort', settledAlone, 'ended'],
  ], 'committed'],
]);

const compensating: Row[] = [
  ['compensate', 'begin, step refund, @step-done', 'working'],
  ['vote early', votingEarly, 'voted'],
  ['commitEarly', '', 'interim'],
];

// prettier-ignore
cases('an early compensation', [
  ['stays open until the transaction commits', [...compensating, ['commit', `@before-settle, ${committing}, log settled b`, 'ended']], 'committed'],
  ['is rolled back if it aborts', [...compensating, ['abort', '@before-settle, rollback, fence b, log b aborted, log settled b', 'ended']], 'aborted'],
  ['is redone if its commit loses a conflict', [
    ...compensating,
    ['commit', `@before-settle, ${commitFails}, log b aborted, ${undoing}, log settled b`, 'ended', { fail: { commit: 'conflict' } }],
  ], 'aborted'],
  ['is not redone if its unanswered commit had landed', [
    ...compensating,
    ['commit', `@before-settle, ${commitFails}, fence b, log b committed, log settled b`, 'ended', { fail: { commit: 'outcome-unknown' }, marker: 'committed' }],
  ], 'committed'],
]);

// prettier-ignore
cases('a prepared branch after a restart', [
  ['commits by name', [['abandon', '', 'prepared'], ['commit', '@before-commit, finishPrepared committed, @committed, log b committed', 'ended']], 'committed'],
  ['aborts by name', [['abort', 'finishPrepared aborted, log b aborted', 'ended']], 'aborted'],
], () => new ScriptedBranch().recover(7, {}));

// prettier-ignore
cases('an interim branch after a restart', [
  ['stands', [['commit', settledAlone, 'ended']], undefined],
  ['is undone', [undone], undefined],
], () => new ScriptedBranch().recover('interim', { outcome: 'committed' }));

// prettier-ignore
cases('an interim compensation after a restart', [
  ['is redone', [['commit', `@before-settle, ${undoing}, log settled b`, 'ended']], undefined],
  ['is dropped', [['abort', settledAlone, 'ended']], undefined],
], () => new ScriptedBranch().recover('interim', { outcome: 'aborted', undoes: 'a' }));

describe('while a call is running', () => {
  async function afterStep() {
    const scripted = new ScriptedBranch().begin();
    await scripted.step();
    scripted.calls.length = 0;
    return scripted;
  }

  test.each([
    ['vote prepared', 'log vote b', 'log vote b, @log-forced, rollback, log b aborted'],
    ['decide alone', 'log vote b', 'log vote b, @log-forced, rollback, log b aborted'],
    ['step', 'step pay', 'step pay, rollback'],
    ['step', '@step-done', 'step pay, @step-done, rollback'],
    ['validate', 'validate', 'validate, rollback'],
  ] as const)('%s fails if the session is lost at "%s"', async (request, at, calls) => {
    const scripted = await afterStep();
    scripted.on(at, () => scripted.branch.abandon(lostSession));
    await expect(requests[request](scripted)).rejects.toBe(lostSession);
    await idle(scripted);
    expect(scripted.calls.join(', ')).toBe(calls);
    expect(scripted.endings).toEqual([{ cause: lostSession, outcome: 'aborted' }]);
  });

  test.each([
    ['vote prepared', 'prepare', `${preparing}, @voted`, 'prepared'],
    ['decide alone', '@before-commit', `log vote b, @log-forced, ${committing}`, 'ended'],
  ] as const)('%s goes on if the session is lost at "%s"', async (request, at, calls, state) => {
    const scripted = await afterStep();
    scripted.on(at, () => scripted.branch.abandon(lostSession));
    await requests[request](scripted);
    await idle(scripted);
    expect([scripted.calls.join(', '), scripted.branch.state]).toEqual([calls, state]);
  });

  test.each(['enforcer beforeVote', 'stamp ceiling'])(
    'a vote does not prepare if "%s" fails',
    async (call) => {
      const scripted = await afterStep();
      scripted.on(call, async () => {
        while (!scripted.calls.includes('@log-forced')) await new Promise(setImmediate);
        await new Promise(setImmediate);
        throw new MongrelError('conflict', 'refused');
      });
      await expect(scripted.vote('PREPARED')).rejects.toMatchObject({ message: 'refused' });
      expect(scripted.calls).not.toContain('prepare');
      expect(scripted.branch.state).toBe('voted');
    },
  );

  test('a step that refuses after the request to vote has arrived fails that vote', async () => {
    const scripted = await afterStep();
    let vote: Promise<unknown> | undefined;
    scripted.on('step pay', () => {
      vote = scripted.vote('PREPARED').catch((error) => error);
      throw new MongrelError('refused', 'no');
    });
    await expect(scripted.step()).rejects.toMatchObject({ code: 'refused' });
    expect(await vote).toMatchObject({ code: 'conflict' });
    expect(scripted.calls).not.toContain('prepare');
    expect(scripted.branch.state).toBe('rollbackOnly');
  });
});

test('under wait-die, a branch that would wait for an older one is rolled back', async () => {
  const scripted = new ScriptedBranch().begin({ waitDie: true });
  scripted.admission.forceAcquire({ age: 1, exclusive: false });
  const answer = await Promise.race([
    scripted.step().catch((error) => error),
    new Promise(setImmediate),
  ]);
  expect(answer).toMatchObject({ code: 'conflict', message: 'gave way to an older transaction' });
  expect([scripted.calls, scripted.branch.state]).toEqual([[], 'ended']);
});
