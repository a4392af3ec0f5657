/** What a session of MySQL or MariaDB keeps between branches, and what its account needs. */
import { systemClock } from '../../host/clock.js';
import { engineLimits } from '../../values/limits.js';
import { mysqlKinds, testOn, type EngineKind } from '../support/databases.js';
import { testHost } from '../support/host.js';
import { until } from '../support/wait.js';
import { describeEach, failure, forever, open, run, setUp, type Fixture } from './harness.js';

/** The text of a statement, in a transaction of its own. */
const alone = (fixture: Fixture, sql: string) =>
  fixture.transact((access) => access.sql([sql], []));

/** With every privilege in the fixture's database, through a role, and none beyond it. */
async function newAccount({ database, owner }: Fixture) {
  const [user, role] = [`user_${owner}`, `role_${owner}`];
  await database.query(`CREATE USER ${user} IDENTIFIED BY 'secret'`);
  await database.query(`CREATE ROLE ${role}`);
  await database.query(`GRANT ALL ON * TO ${role}`);
  await database.query(`GRANT ${role} TO ${user}`);
  await database.query(
    `SET DEFAULT ROLE ${role} ${database.kind === 'mysql' ? 'FOR' : 'TO'} ${user}`,
  );
  const url = new URL(database.url);
  Object.assign(url, {
    username: user,
    password: 'secret',
    search: 'allowPublicKeyRetrieval=true',
  });
  return { url: url.href, role };
}

describeEach('the next branch on a session', sessionTests, mysqlKinds);

function sessionTests(kind: EngineKind): void {
  test("does not see the last one's LAST_INSERT_ID()", async () => {
    const fixture = await setUp(kind, { poolSize: 1 });
    await fixture.database.query('CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY)');
    const lastId = 'SELECT LAST_INSERT_ID() AS id';
    const branch = await fixture.begin();
    await run(branch, 'INSERT INTO t VALUES (NULL)');
    expect((await run(branch, lastId)).rows).toEqual([{ id: 1 }]);
    await branch.commit();
    expect((await alone(fixture, lastId)).rows).toEqual([{ id: 0 }]);
  });

  test('sees no user variable or setting, wherever it was set', async () => {
    const fixture = await setUp(kind, { poolSize: 1 });
    const returning = 'RETURNS INT DETERMINISTIC BEGIN';
    for (const definition of [
      'PROCEDURE p() SELECT 1 INTO @left',
      `FUNCTION f() ${returning} SELECT 1 INTO @left; RETURN 1; END`,
      `FUNCTION g() ${returning} SET @left = 1, div_precision_increment = 9; RETURN 1; END`,
      'VIEW inner_view AS SELECT f() AS n',
      'VIEW outer_view AS SELECT n FROM inner_view',
      ...['TABLE near (n INT)', 'TABLE far (n INT)', 'VIEW front AS SELECT n FROM near'],
      'TRIGGER a BEFORE INSERT ON far FOR EACH ROW SELECT 1 INTO @left',
      'TRIGGER b BEFORE INSERT ON near FOR EACH ROW INSERT INTO far VALUES (1)',
    ]) {
      await fixture.database.query(`CREATE ${definition}`);
    }
    const look = 'SELECT @left IS NOT NULL AS isSet, @@div_precision_increment AS places';
    for (const sql of [
      ...['SELECT @left := 1', 'SELECT 1 INTO @left', 'CALL p()', 'SELECT F()', 'SELECT `g`()'],
      ...[
        'SELECT * FROM outer_view',
        'INSERT INTO near VALUES (1)',
        'INSERT INTO front VALUES (1)',
      ],
    ]) {
      for (const end of ['commit', 'rollback'] as const) {
        const branch = await fixture.begin();
        await run(branch, sql);
        await branch[end]();
        expect([sql, (await alone(fixture, look)).rows]).toEqual([sql, [{ isSet: 0, places: 4 }]]);
      }
    }
  });

  test('sees none from a function that was created while the engine ran', async () => {
    let aheadMs = 0;
    const clock = { ...systemClock, now: () => systemClock.now() + aheadMs };
    const fixture = await setUp(kind, { poolSize: 1, host: testHost({ clock }) });
    for (const key of ['a', 'b']) await (await fixture.incrementing(key)).commit();
    await fixture.database.query('CREATE FUNCTION f() RETURNS INT DETERMINISTIC RETURN @left := 1');
    aheadMs = engineLimits.catalogTrustedMs;
    await fixture.sql`SELECT f()`;
    expect((await fixture.sql`SELECT @left AS n`).rows).toEqual([{ n: null }]);
  });

  test('sees no temporary table', async () => {
    const fixture = await setUp(kind, { poolSize: 1 });
    await fixture.database.query(`CREATE FUNCTION shadow() RETURNS INT DETERMINISTIC
      BEGIN CREATE TEMPORARY TABLE items (name TEXT, amount INT); RETURN 1; END`);
    const making = fixture.sql`SELECT shadow()`;
    if (kind === 'mysql') await making;
    else await expect(making).rejects.toMatchObject(failure('failed', /temporary table/i));
    expect((await fixture.sql`SELECT * FROM items`).count).toBe(3);
  });

  test('keeps the prepared statements if nothing could have been left', async () => {
    const fixture = await setUp(kind, { poolSize: 1 });
    await fixture.database.query('CREATE FUNCTION f() RETURNS INT DETERMINISTIC RETURN 1');
    await fixture.database.query(
      'CREATE TRIGGER t BEFORE UPDATE ON items FOR EACH ROW SET NEW.amount = 5',
    );
    for (const key of ['a', 'b', 'c']) await (await fixture.incrementing(key)).commit();
    const schema = kind === 'mysql' ? 'information_schema' : 'performance_schema';
    const counted =
      kind === 'mysql'
        ? `SELECT variable_value + 0 AS n FROM ${schema}.session_status WHERE variable_name = 'Com_stmt_execute'`
        : `SELECT SUM(count_execute) + 1 AS n FROM ${schema}.prepared_statements_instances
           WHERE owner_thread_id = PS_CURRENT_THREAD_ID() AND sql_text LIKE 'UPDATE%'`;
    expect(String((await alone(fixture, counted)).rows[0].n)).toBe('4');
  });

  test('has its default role, and can be ended, after the session was reset', async () => {
    const fixture = await setUp(kind);
    const { url, role } = await newAccount(fixture);
    if (kind === 'mysql-real')
      await fixture.database.query(`GRANT XA_RECOVER_ADMIN ON *.* TO ${role}`);
    fixture.engine = await open(url, { poolSize: 1 });
    await fixture.sql`SELECT @left := 1`;
    const branch = await fixture.incrementing('a');
    await branch.prepare(1);
    await fixture.engine.finishPrepared(branch.name, 'committed');
    expect((await fixture.store.committed()).a).toBe(1);
  });

  test('gets every result set of a procedure', async () => {
    const { sql, database } = await setUp(kind);
    await database.query(`CREATE PROCEDURE three()
      BEGIN SELECT 1 AS a; SELECT 1 FROM items WHERE FALSE; SELECT 'x' AS b; END`);
    const resultSets = [[{ a: 1 }], [], [{ b: 'x' }]];
    expect(await sql`CALL three()`).toEqual({ rows: [{ a: 1 }], count: 1, resultSets });
  });
}

describeEach(
  'a lock report',
  (kind) => {
    test('names the branch that inserted the row, to the first who waits and to later ones', async () => {
      const fixture = await setUp(kind, { lockTimeoutMs: forever });
      const holder = await fixture.begin();
      await run(holder, "INSERT INTO items VALUES ('new', 0)");
      for (let round = 0; round < 2; round++) {
        const waiter = await fixture.begin();
        const waiting = fixture.increment(waiter, 'new').catch((error) => error);
        await until('the wait for the holder is reported', async () => {
          const waits = (await fixture.engine.lockWaits(fixture.owner)) ?? [];
          const own = waits.filter((wait) => wait.waiter === waiter.name.id);
          expect(own).not.toContainEqual({ waiter: waiter.name.id, holder: waiter.name.id });
          return own.some((wait) => wait.holder === holder.name.id);
        });
        await waiter.rollback();
        expect(await waiting).toMatchObject(failure('conflict'));
      }
    });
  },
  mysqlKinds,
);

testOn('mysql-real')(
  'an account without XA_RECOVER_ADMIN cannot start, and one that loses it waits',
  async () => {
    const fixture = await setUp('mysql-real');
    const { url, role } = await newAccount(fixture);
    await expect(open(url)).rejects.toMatchObject({
      ...failure('bad-input', /lacks XA_RECOVER_ADMIN/),
      hint: expect.stringContaining('GRANT XA_RECOVER_ADMIN'),
    });
    await fixture.database.query(`GRANT XA_RECOVER_ADMIN ON *.* TO ${role}`);
    fixture.engine = await open(url);
    await fixture.database.query(`REVOKE XA_RECOVER_ADMIN ON *.* FROM ${role}`);
    await expect(fixture.begin()).rejects.toMatchObject(failure('unreachable', /XA_RECOVER_ADMIN/));
  },
);
