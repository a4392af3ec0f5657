import pg from 'pg';
import { requireTag } from '../../engines/postgres/prepared.js';
import { Connection } from '../../engines/postgres/connection.js';
import { diagnose } from '../../engines/registry.js';
import { Decimal } from '../../values/decimal.js';
import { describeOn } from '../support/databases.js';
import { withSession } from '../support/databases-sessions.js';
import { testHost } from '../support/host.js';
import { startPostgres } from '../support/servers.js';
import { afterThisTest, failure, newOwner, open, run, setUp, tagOf } from './harness.js';

describeOn('postgres')('PostgreSQL', () => {
  test.each([
    ["PREPARE TRANSACTION 'failed'", 'PREPARE'],
    ['COMMIT', 'COMMIT'],
  ] as const)('answers %s with ROLLBACK after an error, and that is caught', async (sql, tag) => {
    const { url } = (await setUp('postgres')).database;
    const connection = new Connection({ url, poolSize: 1, lockTimeoutMs: 1000, host: testHost() });
    afterThisTest(async () => void connection.destroy());
    await connection.open();
    await connection.script('BEGIN; SELECT 1 / 0').catch(() => undefined);
    const answer = await connection.script(sql);
    expect(() => requireTag(answer, tag)).toThrow(/with ROLLBACK/);
  });

  test('cannot prepare after NOTIFY, and says so; one phase works', async () => {
    const fixture = await setUp('postgres');
    const branch = await fixture.begin();
    await run(branch, "SELECT pg_notify('news', 'x')");
    const hint = expect.stringContaining('NOTIFY');
    await expect(branch.prepare(1)).rejects.toMatchObject({ code: 'failed', hint });
    await branch.rollback();
    await expect(fixture.sql`NOTIFY news`).resolves.toMatchObject({ count: 0 });
  });

  test('binds text to uuid and enum columns, and lists as arrays where one is wanted', async () => {
    const { sql, database } = await setUp('postgres');
    await database.query("CREATE TYPE mood AS ENUM ('calm', 'cross')");
    await database.query('CREATE TABLE t (id UUID, mood mood, prices NUMERIC[], tags JSONB)');
    const id = '0d1f6e0a-52c1-4f0e-9a55-3f5c1c2d7b11';
    const prices = [Decimal.from('1.50'), null];
    await sql`INSERT INTO t VALUES (${id}, ${'calm'}, ${prices}::numeric[], ${['a']})`;
    const { rows } = await sql`SELECT * FROM t WHERE id = ANY(${[id]}) AND mood IN (${['calm']})`;
    expect(JSON.stringify(rows)).toBe(JSON.stringify([{ id, mood: 'calm', prices, tags: ['a'] }]));
  });

  test("reads dollar quotes and escapes, and leaves as text what Mongrel's types lack", async () => {
    const { sql } = await setUp('postgres');
    const { rows } = await sql`SELECT $q$';$1$q$ AS a, E'\\';' AS b, 'NaN'::numeric AS c,
      'infinity'::timestamptz AS d, substr(${'abc'}, ${2}) AS e`;
    expect(rows).toEqual([{ a: "';$1", b: "';", c: 'NaN', d: 'infinity', e: 'bc' }]);
    expect(pg.types.getTypeParser(pg.types.builtins.INT8)('1')).toBe('1');
  });

  test("overrides the database's own settings", async () => {
    const fixture = await setUp('postgres');
    const name = new URL(fixture.database.url).pathname.slice(1);
    const settings = ['synchronous_commit = off', "datestyle = 'German'", 'bytea_output = escape'];
    for (const setting of settings)
      await fixture.database.query(`ALTER DATABASE ${name} SET ${setting}`);
    await fixture.reopen();
    const { rows } = await fixture.sql`SELECT current_setting('synchronous_commit') AS sync,
      current_setting('transaction_isolation') AS level, '2026-03-31'::date::text AS day, '\\xff'::bytea AS raw`;
    expect(rows).toEqual([
      { sync: 'on', level: 'serializable', day: '2026-03-31', raw: new Uint8Array([255]) },
    ]);
  });

  test('does not let a read-only step make itself writable', async () => {
    const fixture = await setUp('postgres');
    const escape = fixture.transact(
      (access) => tagOf(access)`SELECT set_config('transaction_read_only', 'off', true)`,
      true,
    );
    await expect(escape).rejects.toMatchObject(failure('failed'));
  });

  test('works for a role that may create nothing, once the tables exist', async () => {
    const { database, owner } = await setUp('postgres');
    const url = new URL(database.url);
    url.username = `role_${owner}`;
    await database.query(`CREATE ROLE ${url.username} LOGIN`);
    await database.query(
      `GRANT SELECT, INSERT, DELETE ON mongrel_markers, mongrel_owners TO ${url.username}`,
    );
    const engine = await open(url.href);
    const sentinel = await engine.sentinels!.open(owner);
    await (await engine.begin({ owner, id: 'a' })).prepare(1, sentinel);
    await engine.finishPrepared({ owner, id: 'a' }, 'committed');
    await engine.pruneMarkers(owner, 'b');
    expect(await engine.claimOwner('one', 'east', owner)).toBe(owner);
  });

  test('keeps predicate locks while a branch is prepared, and doctor says so in time', async () => {
    const small = { max_connections: 15, max_prepared_transactions: 5 };
    const server = await startPostgres({ ...small, max_pred_locks_per_transaction: 10 });
    afterThisTest(() => server.stop());
    const [engine, owner] = [await open(server.url), newOwner()];
    const options = { url: server.url, poolSize: 1, lockTimeoutMs: 10_000, host: testHost() };
    const { checks, close } = await diagnose({ ...options, poolsOnServer: [1] });
    afterThisTest(async () => close());
    const inDoubt = await engine.begin({ owner, id: 'doubt' });
    await run(inDoubt, 'CREATE TABLE unused ()');
    await inDoubt.prepare(1);
    await withSession(server.url, async (outsider) => {
      const read = 'BEGIN ISOLATION LEVEL SERIALIZABLE; TABLE mongrel_ticket; COMMIT;';
      await outsider.query(read.repeat(60));
    });
    expect(await checks['predicate-locks']()).toMatchObject([
      { level: 'warning', fix: [expect.stringContaining(':branch:doubt:'), expect.anything()] },
    ]);
    await inDoubt.commit();
    expect(await checks['predicate-locks']()).toMatchObject([{ level: 'ok' }]);
  });

  test('keeps two prepared-transaction slots for sentinels, and running out is a conflict', async () => {
    const server = await startPostgres({ max_prepared_transactions: 3 });
    afterThisTest(() => server.stop());
    const [engine, owner] = [await open(server.url), newOwner()];
    expect(engine.traits).toMatchObject({ canPrepare: true, maxBranches: 1 });
    for (let slot = 0; slot < 3; slot++) await engine.sentinels!.open(newOwner());
    const branch = await engine.begin({ owner, id: 'a' });
    await expect(branch.prepare(1)).rejects.toMatchObject(failure('conflict'));
    await expect(branch.rollback()).resolves.toBeUndefined();
    await expect(engine.sentinels!.open(owner)).rejects.toMatchObject(failure('conflict'));
  });
});
