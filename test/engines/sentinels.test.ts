import type { LocalTransaction, Sentinel } from '../../engines/engine.js';
import { describeOn } from '../support/databases.js';
import { until } from '../support/wait.js';
import { describeEach, failure, newOwner, postgresKinds, setUp, type Fixture } from './harness.js';

type Seal = 'validate' | 'prepare' | 'commit';

function seal(branch: LocalTransaction, how: Seal, sentinel?: Sentinel): Promise<void> {
  return how === 'prepare' ? branch.prepare(1, sentinel) : branch[how](sentinel);
}

function openSentinel({ engine, owner }: Fixture): Promise<Sentinel> {
  return engine.sentinels!.open(owner);
}

/** An outside transaction that has overwritten `a`, and is still open. */
async function overwriter({ database }: Fixture) {
  const outside = await database.connect();
  await outside.query('BEGIN ISOLATION LEVEL SERIALIZABLE');
  await outside.query("UPDATE items SET amount = amount + 1 WHERE name = 'a'");
  return outside;
}

async function reader(fixture: Fixture): Promise<LocalTransaction> {
  const branch = await fixture.begin();
  await fixture.read(branch, 'a');
  return branch;
}

describeEach(
  'a sentinel',
  (kind) => {
    const seals: Seal[] = ['validate', 'commit'];
    if (kind === 'postgres') seals.push('prepare');

    test('locks the whole marker table, empty or not, and is prepared if it can be', async () => {
      const fixture = await setUp(kind);
      const locks = () =>
        fixture.database.query(`
          SELECT locktype FROM pg_locks JOIN pg_database ON database = pg_database.oid
          WHERE datname = current_database() AND mode = 'SIReadLock'
            AND relation = 'mongrel_markers'::regclass`);
      const first = await openSentinel(fixture);
      await (await fixture.begin()).commit(first);
      const second = await openSentinel(fixture);
      expect(await locks()).toEqual([{ locktype: 'relation' }, { locktype: 'relation' }]);
      expect(await fixture.database.preparedTransactions()).toHaveLength(
        kind === 'postgres' ? 2 : 0,
      );
      expect(await fixture.engine.listPrepared(fixture.owner)).toEqual([]);
      for (const sentinel of [first, second, first]) await sentinel.close();
      expect(await locks()).toEqual([]);
    });

    test.each(seals)('stops the %s of a branch whose read was overwritten', async (how) => {
      const fixture = await setUp(kind);
      const overtaken = async (): Promise<LocalTransaction> => {
        const branch = await reader(fixture);
        await (await overwriter(fixture)).query('COMMIT');
        return branch;
      };
      const unguarded = await overtaken();
      await seal(unguarded, how);
      await unguarded.rollback();
      const sentinel = await openSentinel(fixture);
      await expect(seal(await overtaken(), how, sentinel)).rejects.toMatchObject(
        failure('conflict'),
      );
      await expect(seal(await reader(fixture), how, sentinel)).resolves.toBeUndefined();
    });

    test.each(seals)('stops a %s once it is closed', async (how) => {
      const fixture = await setUp(kind);
      const sentinel = await openSentinel(fixture);
      const branch = await fixture.incrementing('a');
      await sentinel.close();
      await expect(seal(branch, how, sentinel)).rejects.toMatchObject(
        failure('conflict', /sentinel/),
      );
      await branch.rollback();
      expect(await fixture.engine.fence(branch.name)).toBe('aborted');
    });

    test('lets branches on different rows commit side by side', async () => {
      const fixture = await setUp(kind);
      const sentinel = await openSentinel(fixture);
      const branches = [await fixture.incrementing('a'), await fixture.incrementing('b')];
      for (const branch of branches.reverse()) await branch.commit(sentinel);
      expect(await fixture.store.committed()).toEqual({ a: 1, b: 1, c: 0 });
    });
  },
  postgresKinds,
);

describeOn('postgres')('a prepared sentinel', () => {
  test.each<Seal>(['validate', 'prepare', 'commit'])(
    'stops the %s of a branch whose read a prepared transaction overwrote',
    async (how) => {
      const fixture = await setUp('postgres');
      const sentinel = await openSentinel(fixture);
      const branch = await reader(fixture);
      await (await fixture.incrementing('a')).prepare(1, sentinel);
      await expect(seal(branch, how, sentinel)).rejects.toMatchObject(failure('conflict'));
    },
  );

  test("makes the overwriter of a prepared branch's read fail, with the agent gone too", async () => {
    const fixture = await setUp('postgres');
    const sentinel = await openSentinel(fixture);
    await (await reader(fixture)).prepare(1, sentinel);
    const rival = await fixture.incrementing('a');
    await expect(rival.prepare(2, sentinel)).rejects.toMatchObject(failure('conflict'));
    await fixture.reopen();
    await fixture.killSessions();
    await expect((await overwriter(fixture)).query('COMMIT')).rejects.toMatchObject({
      code: '40001',
    });
  });

  test('is recovered by its owner alone, and still works', async () => {
    const fixture = await setUp('postgres');
    const { token } = await openSentinel(fixture);
    await fixture.reopen();
    expect(await fixture.engine.sentinels!.recover(newOwner())).toEqual([]);
    const found = await fixture.engine.sentinels!.recover(fixture.owner);
    expect(found).toMatchObject([{ token }]);
    await (await fixture.begin()).commit(found[0]);
    await found[0].close();
    expect(await fixture.database.preparedTransactions()).toEqual([]);
  });
});

describeOn('postgres-unprepared')('a sentinel on a connection', () => {
  test('is lost with it', async () => {
    const fixture = await setUp('postgres-unprepared');
    const sentinel = await openSentinel(fixture);
    await fixture.killSessions();
    const branch = await fixture.incrementing('a');
    await expect(branch.commit(sentinel)).rejects.toMatchObject(failure('conflict', /sentinel/));
    await expect(sentinel.close()).resolves.toBeUndefined();
  });

  test('outlasts the timeout for idle transactions', async () => {
    const fixture = await setUp('postgres-unprepared');
    const { database } = fixture;
    const name = new URL(database.url).pathname.slice(1);
    await database.query(`ALTER DATABASE ${name} SET idle_in_transaction_session_timeout = 100`);
    const sentinel = await openSentinel(fixture);
    const idler = await database.connect();
    const [{ pid }] = await idler.query('SELECT pg_backend_pid() AS pid');
    await idler.query('BEGIN');
    const sessions = () => database.query('SELECT 1 FROM pg_stat_activity WHERE pid = ?', [pid]);
    await until('a younger transaction is timed out', async () => (await sessions()).length === 0);
    // Otherwise the branch's new session would get the limit too.
    await database.query(`ALTER DATABASE ${name} RESET idle_in_transaction_session_timeout`);
    await expect((await fixture.begin()).commit(sentinel)).resolves.toBeUndefined();
  });
});
