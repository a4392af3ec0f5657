/** Conformance: the engines that can prepare. */
import { hasCode } from '../../../values/errors.js';
import { isMysql } from '../../support/databases.js';
import { until } from '../../support/wait.js';
import { describeEach, failure, forever, newOwner, preparingKinds, setUp } from '../harness.js';
import { everyKind, type Kind } from '../harness.js';
import { nativeKinds } from '../native-fixture.js';
import { untouched } from '../store.js';

describeEach('the traits', traitsTests, everyKind);

function traitsTests(kind: Kind): void {
  test('say what the engine can do', async () => {
    const { engine } = await setUp(kind, { poolSize: 7 });
    const native = { name: 'native', canPrepare: true, maxBranches: 7 };
    const expected = {
      postgres: { name: 'postgres', family: 'graph', canPrepare: true, maxBranches: 7 },
      'postgres-unprepared': {
        name: 'postgres',
        family: 'graph',
        canPrepare: false,
        maxBranches: 7,
      },
      mysql: { name: 'mysql', family: 'locking', canPrepare: true, maxBranches: 7 },
      'mysql-real': { name: 'mysql', family: 'locking', canPrepare: true, maxBranches: 7 },
      sqlite: { name: 'sqlite', family: 'locking', canPrepare: false, maxBranches: 1 },
      'native-detect': { ...native, family: 'locking' },
      'native-wait-die': { ...native, family: 'locking' },
      'native-wound-wait': { ...native, family: 'locking' },
      'native-to': { ...native, family: 'timestamp' },
      'native-sgt': { ...native, family: 'graph' },
    };
    expect(engine.traits).toEqual(expected[kind]);
    expect(engine.sentinels !== undefined).toBe(engine.traits.name === 'postgres');
    expect(await engine.listPrepared(newOwner())).toEqual([]);
  });
}

describeEach('a prepared branch', preparedBranchTests, [...preparingKinds, ...nativeKinds]);

function preparedBranchTests(kind: Kind): void {
  test.each([
    ['commit', 'committed', 1],
    ['rollback', 'aborted', 0],
  ] as const)('is unseen and listed until its %s', async (end, outcome, a) => {
    const fixture = await setUp(kind, { poolSize: 1 });
    const branch = await fixture.incrementing('a');
    await branch.prepare(1_800_000_000_123);
    const stamp = isMysql(kind) ? 0 : 1_800_000_000_123;
    expect(await fixture.engine.listPrepared(fixture.owner)).toEqual([
      { id: branch.name.id, stamp },
    ]);
    expect(await fixture.database.preparedTransactions()).toHaveLength(1);
    expect(await fixture.store.committed()).toEqual(untouched);
    await branch[end]();
    expect(await fixture.database.preparedTransactions()).toEqual([]);
    expect(await fixture.engine.fence(branch.name)).toBe(outcome);
    expect(await fixture.transact(fixture.store.scan)).toEqual({ ...untouched, a });
  });

  test.each([
    ['committed', 'aborted', 1],
    ['aborted', 'committed', 0],
  ] as const)('outlives its agent, to be %s by the next', async (outcome, opposite, a) => {
    const fixture = await setUp(kind);
    const branch = await fixture.incrementing('a');
    await branch.prepare(5);
    await fixture.reopen();
    await fixture.engine.finishPrepared(branch.name, outcome);
    await fixture.engine.finishPrepared(branch.name, outcome);
    const reversal = fixture.engine.finishPrepared(branch.name, opposite);
    await expect(reversal).rejects.toMatchObject(failure('mismatch'));
    expect(await fixture.database.preparedTransactions()).toEqual([]);
    expect(await fixture.store.committed()).toEqual({ ...untouched, a });
  });

  test('is really finished from elsewhere while its own connection lives', async () => {
    const fixture = await setUp(kind);
    const branch = await fixture.incrementing('a');
    await branch.prepare(5);
    await fixture.engine.finishPrepared(branch.name, 'committed');
    expect(await fixture.database.preparedTransactions()).toEqual([]);
    expect((await fixture.store.committed()).a).toBe(1);
  });

  test('that only read can still commit after its connection drops', async () => {
    const fixture = await setUp(kind);
    const reader = await fixture.begin();
    await fixture.read(reader, 'a');
    await reader.prepare(5);
    await fixture.reopen();
    await fixture.engine.finishPrepared(reader.name, 'committed');
    expect(await fixture.engine.fence(reader.name)).toBe('committed');
  });

  test.each(['commit', 'rollback'] as const)('is in doubt if its %s is cut off', async (end) => {
    const fixture = await setUp(kind);
    const branch = await fixture.incrementing('a');
    await branch.prepare(5);
    await fixture.killSessions();
    await expect(branch[end]()).rejects.toMatchObject(failure('outcome-unknown'));
    await fixture.engine.finishPrepared(branch.name, end === 'commit' ? 'committed' : 'aborted');
    expect((await fixture.store.committed()).a).toBe(end === 'commit' ? 1 : 0);
  });

  test('cannot appear once recovery has given it up', async () => {
    const fixture = await setUp(kind);
    const slow = await fixture.incrementing('a');
    await fixture.engine.finishPrepared(slow.name, 'aborted');
    // A server has ended its session as well.
    const code = isMysql(kind) || kind === 'postgres' ? 'unreachable' : 'conflict';
    await expect(slow.prepare(5)).rejects.toMatchObject(failure(code));
    await slow.rollback();
    expect(await fixture.database.preparedTransactions()).toEqual([]);
  });

  test('is undone by a rollback that comes while it prepares', async () => {
    const fixture = await setUp(kind);
    const branch = await fixture.incrementing('a');
    const vote = branch.prepare(5).catch((error) => error);
    await new Promise(setImmediate);
    // A prepare that is slow enough to be cut off may land only after the first look for it.
    const finish = () =>
      fixture.engine.finishPrepared(branch.name, 'aborted').then(
        () => true,
        (error) => (hasCode(error, 'conflict', 'lock-timeout') ? false : Promise.reject(error)),
      );
    await branch.rollback().catch(() => until('it is finished', finish));
    expect(await vote).toHaveProperty('code');
    expect(await fixture.database.preparedTransactions()).toEqual([]);
    expect(await fixture.store.committed()).toEqual(untouched);
  });

  test('belongs to one owner in one database', async () => {
    const [here, there] = [await setUp(kind), await setUp(kind)];
    const name = { owner: here.owner, id: 'x'.repeat(32) };
    const [ours, theirs] = [await here.begin(name), await there.begin(name)];
    await Promise.all([ours.prepare(1), theirs.prepare(1)]);
    expect(await here.engine.listPrepared(newOwner())).toEqual([]);
    await here.engine.finishPrepared(name, 'aborted');
    expect(await here.engine.listPrepared(here.owner)).toEqual([]);
    expect(await there.engine.listPrepared(here.owner)).toHaveLength(1);
    await theirs.commit();
  });

  test('holds up neither a restart nor a prune just below it', async () => {
    const fixture = await setUp(kind);
    // So many that to scan the table looks cheaper than to look each one up.
    for (let count = 0; count < 30; count++) await fixture.engine.fence(fixture.newName());
    const branch = await fixture.incrementing('a');
    await branch.prepare(5);
    await fixture.reopen({ lockTimeoutMs: forever });
    await fixture.engine.pruneMarkers(fixture.owner, branch.name.id);
    expect(await fixture.markerIds()).toEqual([]);
  });
}
