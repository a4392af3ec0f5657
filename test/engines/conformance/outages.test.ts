/** Conformance: connections that die, answers that are lost, and servers that are killed. */
import { systemClock, type Clock } from '../../../host/clock.js';
import { hasCode } from '../../../values/errors.js';
import { withSession } from '../../support/databases-sessions.js';
import { createOnServer } from '../../support/databases-create.js';
import {
  describeOn,
  mysqlKinds,
  type EngineKind,
  type TestDatabase,
} from '../../support/databases.js';
import { testHost } from '../../support/host.js';
import { startMariadb, startMysql, startPostgres } from '../../support/servers.js';
import { until } from '../../support/wait.js';
import { Fixture, afterThisTest, describeEach, failure, open, preparingKinds } from '../harness.js';
import { serverKinds, setUp } from '../harness.js';
import { startRelay } from '../relay.js';
import { createSqlStore, untouched } from '../store.js';

async function behindRelay(kind: EngineKind, options?: Parameters<typeof open>[1]) {
  const fixture = await setUp(kind);
  const relay = await startRelay(fixture.database.url);
  fixture.engine = await open(relay.url, options);
  return { fixture, relay };
}

describeEach('a broken connection', brokenConnectionTests, serverKinds);

function brokenConnectionTests(kind: EngineKind): void {
  test('fails its branch, and nothing that comes after', async () => {
    const fixture = await setUp(kind);
    await Promise.all([1, 2, 3].map(() => fixture.transact(fixture.store.scan)));
    const branch = await fixture.incrementing('a');
    await fixture.killSessions();
    await expect(branch.validate()).rejects.toMatchObject(failure('unreachable'));
    await branch.rollback();
    expect(await fixture.engine.fence(branch.name)).toBe('aborted');
    expect(await fixture.transact(fixture.store.scan)).toEqual(untouched);
  });

  test('leaves a one-phase commit unknown, for the fence to answer', async () => {
    const { fixture, relay } = await behindRelay(kind);
    const branch = await fixture.incrementing('a');
    relay.loseAnswerTo('COMMIT');
    await expect(branch.commit()).rejects.toMatchObject(failure('outcome-unknown'));
    await branch.rollback();
    expect(await fixture.engine.fence(branch.name)).toBe('committed');
  });

  test('is given up when the server falls silent', async () => {
    // Once the network is silent, timeouts come a hundred times sooner.
    let speed = 1;
    const clock: Clock = {
      ...systemClock,
      after: (ms, call) => systemClock.after(ms / speed, call),
    };
    const { fixture, relay } = await behindRelay(kind, { host: testHost({ clock }) });
    const branch = await fixture.incrementing('a');
    relay.fallSilent();
    speed = 100;
    const step = fixture.increment(branch, 'b').catch((error) => error);
    await expect(fixture.engine.fence(branch.name)).rejects.toMatchObject(failure('unreachable'));
    await expect(fixture.begin()).rejects.toMatchObject(failure('unreachable', /no answer/));
    await branch.rollback();
    expect(await step).toMatchObject(failure('conflict'));
  });
}

describeEach(
  'a prepare whose answer is lost',
  (kind) => {
    test('is in doubt until it is finished, though the server keeps the session', async () => {
      const { fixture, relay } = await behindRelay(kind);
      const branch = await fixture.incrementing('a');
      relay.loseAnswerTo('PREPARE');
      await expect(branch.prepare(1)).rejects.toMatchObject(failure('outcome-unknown'));
      await expect(branch.rollback()).rejects.toMatchObject(failure('outcome-unknown'));
      await until(
        'it is listed',
        async () => (await fixture.engine.listPrepared(fixture.owner))[0],
      );
      await fixture.engine.finishPrepared(branch.name, 'aborted');
      expect(await fixture.database.preparedTransactions()).toEqual([]);
      expect(await fixture.transact(fixture.store.scan)).toEqual(untouched);
    });
  },
  preparingKinds,
);

async function onOwnServer(kind: EngineKind) {
  const server = await (
    kind === 'mysql-real' ? startMysql : kind === 'mysql' ? startMariadb : startPostgres
  )();
  afterThisTest(() => server.stop());
  const created = await createOnServer(server.url);
  const query: TestDatabase['query'] = (sql) => withSession(created.url, (one) => one.query(sql));
  const database = { ...created, kind, query } as TestDatabase;
  const store = await createSqlStore(query);
  return { server, fixture: new Fixture(database, await open(created.url), store) };
}

describeEach(
  'kill -9 of the server',
  (kind) => {
    test('keeps what was committed or prepared, and the engine carries on', async () => {
      const { server, fixture } = await onOwnServer(kind);
      const [committed, prepared, left] = await Promise.all(
        ['a', 'b', 'c'].map((key) => fixture.incrementing(key)),
      );
      await committed.commit();
      await prepared.prepare(1);
      await server.kill();
      await until('the engine notices', () =>
        fixture.engine.ping().catch((error) => hasCode(error, 'unreachable')),
      );
      await server.restart();
      await expect(prepared.commit()).rejects.toMatchObject(failure('outcome-unknown'));
      await fixture.engine.finishPrepared(prepared.name, 'committed');
      expect(await fixture.engine.fence(left.name)).toBe('aborted');
      expect(await fixture.transact(fixture.store.scan)).toEqual({ a: 1, b: 1, c: 0 });
    });
  },
  preparingKinds,
);

describeEach('a restart of the server', mysqlRestartTests, mysqlKinds);

function mysqlRestartTests(kind: EngineKind): void {
  test("drops prepared branches' read locks, so none begins until they end", async () => {
    const { server, fixture } = await onOwnServer(kind);
    const lock = () =>
      fixture.database.query("SELECT 1 FROM items WHERE name = 'a' FOR UPDATE NOWAIT");
    const early = await fixture.begin();
    await fixture.read(early, 'a');
    await early.prepare(1);
    await expect(lock()).rejects.toMatchObject({ errno: kind === 'mysql' ? 1205 : 3572 });
    await server.restart();
    await lock();
    await expect(fixture.begin()).rejects.toMatchObject(failure('conflict', /restarted/));
    await fixture.engine.finishPrepared(early.name, 'committed');
    expect(await fixture.transact(fixture.store.scan)).toEqual(untouched);
  });
}

describeOn('postgres')('a restart of PostgreSQL', () => {
  test('takes the protection off prepared branches, so none votes until they end', async () => {
    const { server, fixture } = await onOwnServer('postgres');
    const sentinel = await fixture.engine.sentinels!.open(fixture.owner);
    const overwrite = () =>
      fixture.database.query(`BEGIN ISOLATION LEVEL SERIALIZABLE;
        UPDATE items SET amount = amount + 1 WHERE name = 'a'; COMMIT`);
    const reading = async () => {
      const branch = await fixture.begin();
      await fixture.read(branch, 'a');
      return branch;
    };
    const early = await reading();
    await early.prepare(1, sentinel);
    await expect(overwrite()).rejects.toMatchObject({ code: '40001' });
    await server.restart();
    await overwrite();

    // This one has read the overwrite, so it must not be decided before the early one.
    const vote = (await reading()).prepare(2, sentinel);
    await expect(vote).rejects.toMatchObject(failure('conflict', /restarted/));
    await fixture.engine.finishPrepared(early.name, 'committed');
    await (await reading()).prepare(3, sentinel);
    await expect(overwrite()).rejects.toMatchObject({ code: '40001' });
  });
});
