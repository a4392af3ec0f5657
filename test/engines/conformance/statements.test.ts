/** Conformance: what a step's SQL may and may not do. */
import { engineLimits } from '../../../values/limits.js';
import { isMysql, type EngineKind } from '../../support/databases.js';
import { describeEach, failure, run, serverKinds, setUp, tagOf } from '../harness.js';
import { untouched } from '../store.js';

const refusedEverywhere = [
  ...['COMMIT', 'commit', 'END', 'ROLLBACK', 'ABORT', 'BEGIN', 'START TRANSACTION'],
  ...['SAVEPOINT s', 'RELEASE s', 'SET TRANSACTION ISOLATION LEVEL READ COMMITTED'],
  ...["PREPARE TRANSACTION 'x'", "XA END 'x'", 'SET autocommit = 0', 'PRAGMA foreign_keys = OFF'],
  ...['/* SELECT */ COMMIT', '-- SELECT\nCOMMIT', '; COMMIT', '', 'DELETE FROM mongrel_markers'],
  ...['SELECT 1; COMMIT', "SELECT ';'; /* */ COMMIT", 'CREATE TEMPORARY TABLE t (n INT)'],
];

const refusedByPostgres = [
  ...['/* /* */ SELECT */ COMMIT', '-- SELECT\rCOMMIT', 'DEALLOCATE ALL', 'LISTEN x'],
  ...[
    'SELECT pg_advisory_lock(1)',
    'SELECT $1',
    'DO $$ BEGIN COMMIT; END $$',
    "SELECT '\\'; COMMIT",
  ],
];

const refusedByMysql = [
  ...['CREATE TABLE t (n INT)', 'TRUNCATE items', 'LOCK TABLES items WRITE', 'USE mysql'],
  ...['# SELECT\nCOMMIT', '/*! COMMIT */', '/*!50000 DROP TABLE items -- */ SELECT 1'],
  ...["SELECT GET_LOCK('x', 0)", 'SELECT 1--1; COMMIT', "SELECT '\\''; COMMIT", 'SELECT ?'],
];

const refused: Record<EngineKind, string[]> = {
  postgres: refusedByPostgres,
  'postgres-unprepared': refusedByPostgres,
  mysql: refusedByMysql,
  'mysql-real': refusedByMysql,
  sqlite: ["ATTACH ':memory:' AS other", 'VACUUM', 'SELECT ?', 'CREATE TABLE temp.t (n INT)'],
};

describeEach('a statement', (kind) => {
  test('of the native engine fails the step, and says what to use', async () => {
    const fixture = await setUp(kind);
    for (const method of ['get', 'put', 'delete', 'scan'] as const) {
      const step = fixture.transact<unknown>((access) => access[method]('a', 1));
      await expect(step).rejects.toMatchObject(failure('failed', /needs the native engine/));
    }
  });

  test('cannot end or alter the transaction or the session', async () => {
    const fixture = await setUp(kind, { poolSize: 1 });
    for (const sql of [...refusedEverywhere, ...refused[kind]]) {
      const branch = await fixture.incrementing('a');
      const outcome = await run(branch, sql).catch((error) => error.code);
      expect([sql, outcome]).toEqual([sql, 'failed']);
      await branch.rollback();
    }
    expect(await fixture.store.committed()).toEqual(untouched);
  });

  test('may hold those words in comments, texts and values', async () => {
    const { sql } = await setUp(kind);
    const { rows } = await sql`/* COMMIT; */ -- it's; ROLLBACK
      SELECT 'it''s; COMMIT ? $1 --' AS a, ${"'; COMMIT; --"} AS b; -- done`;
    expect(rows).toEqual([{ a: "it's; COMMIT ? $1 --", b: "'; COMMIT; --" }]);
  });

  test('is refused with the cause when a value is misplaced or unusable', async () => {
    const fixture = await setUp(kind);
    const { sql } = fixture;
    await expect(sql`SELECT '%${'x'}%'`).rejects.toMatchObject(failure('failed', /inside quotes/));
    for (const value of [undefined, NaN, () => 1, new Map(), new Date(NaN), '\ud800', { n: 1n }]) {
      await expect(sql`SELECT ${1}, ${value}`).rejects.toMatchObject(failure('failed', /value 2/));
    }
    const untagged = fixture.transact((access) => access.sql('SELECT 1' as never, []));
    await expect(untagged).rejects.toMatchObject(failure('failed', /tagged template/));
  });

  test('counts the rows matched, changed or not', async () => {
    const { sql } = await setUp(kind);
    expect(await sql`UPDATE items SET amount = 0`).toEqual({ rows: [], count: 3 });
    expect((await sql`UPDATE items SET amount = 1 WHERE name = 'z'`).count).toBe(0);
    expect((await sql`SELECT * FROM items`).count).toBe(3);
    expect(await sql`SELECT * FROM items WHERE name = 'z'`).toEqual({ rows: [], count: 0 });
    // MySQL has no RETURNING.
    if (kind === 'mysql-real') return;
    const returned = await sql`DELETE FROM items WHERE name = 'c' RETURNING name`;
    expect(returned).toEqual({ rows: [{ name: 'c' }], count: 1 });
  });

  test('counts each row of an upsert once', async () => {
    const fixture = await setUp(kind);
    const onConflict = isMysql(kind) ? 'DUPLICATE KEY UPDATE' : 'CONFLICT (name) DO UPDATE SET';
    const branch = await fixture.begin();
    const upsert = (rows: string) =>
      run(branch, `INSERT INTO items VALUES ${rows} ON ${onConflict} amount = 9`);
    expect((await upsert("('a', 1)")).count).toBe(1);
    expect((await upsert("('a', 1), ('b', 1), ('z', 1)")).count).toBe(3);
  });

  test('takes a list in IN and NOT IN, even an empty one', async () => {
    const { sql } = await setUp(kind);
    const names = ['a', 'c', 'x"\\,{', null];
    expect((await sql`SELECT 1 FROM items WHERE name IN (${names})`).count).toBe(2);
    expect((await sql`SELECT 1 FROM items WHERE name not in /* */ ( ${['a']} )`).count).toBe(2);
    expect((await sql`SELECT 1 FROM items WHERE amount IN (${[0, 7]}) AND ${true}`).count).toBe(3);
    expect((await sql`SELECT 1 FROM items WHERE amount IN (${[]})`).count).toBe(0);
    expect((await sql`SELECT 1 FROM items WHERE name NOT IN (${[]})`).count).toBe(3);
  });

  test('takes an integer as a limit, and text or null where nothing gives its type', async () => {
    const { sql } = await setUp(kind);
    expect((await sql`SELECT 1 FROM items LIMIT ${2} OFFSET ${0}`).count).toBe(2);
    const named = (name: string | null) =>
      sql`SELECT concat(${name}, '($1)') AS n FROM items WHERE ${name} IS NULL OR name = ${name}`;
    expect((await named('a')).rows).toEqual([{ n: 'a($1)' }]);
    expect((await named(null)).count).toBe(3);
  });

  test('still runs when there are more of them than a connection remembers', async () => {
    const fixture = await setUp(kind);
    const branch = await fixture.begin();
    for (let n = 0; n < 3 * engineLimits.statementsPerConnection; n++) {
      const wanted = n % (2 * engineLimits.statementsPerConnection);
      expect((await run(branch, `SELECT ${wanted} AS n`)).rows).toEqual([{ n: wanted }]);
    }
  });

  test('sees a new column, after one retry at the most', async () => {
    const { sql, database } = await setUp(kind);
    const select = () => sql`SELECT * FROM items WHERE name = ${'a'}`;
    await Promise.all([select(), select()]);
    await database.query('ALTER TABLE items ADD COLUMN extra INT');
    const { rows } = await select().catch((error) =>
      error.code === 'conflict' ? select() : error,
    );
    expect(rows).toEqual([{ name: 'a', amount: 0, extra: null }]);
  });
});

describeEach('a stored function', storedFunctionTests, serverKinds);

function storedFunctionTests(kind: EngineKind): void {
  const define = (name: string, body: string): string =>
    isMysql(kind)
      ? `CREATE FUNCTION ${name}() RETURNS INT DETERMINISTIC BEGIN ${body} RETURN 1; END`
      : `CREATE OR REPLACE FUNCTION ${name}() RETURNS INT LANGUAGE plpgsql AS $$ BEGIN ${body} RETURN 1; END $$`;

  test('cannot write in a read-only step, even through a view or once redefined', async () => {
    const fixture = await setUp(kind);
    const { database } = fixture;
    const reading = (sql: string) => fixture.transact((access) => access.sql([sql], []), true);
    await database.query(define('touch', ''));
    await database.query('CREATE VIEW innocent AS SELECT touch() AS n');
    const statements = ['SELECT touch() AS n', 'SELECT n FROM innocent'];
    for (const sql of statements) expect((await reading(sql)).rows).toEqual([{ n: 1 }]);
    if (isMysql(kind)) await database.query('DROP FUNCTION touch');
    await database.query(define('touch', 'UPDATE items SET amount = 7;'));
    for (const sql of [...statements, 'SELECT 1 FROM items FOR UPDATE']) {
      await expect(reading(sql)).rejects.toMatchObject(failure('failed', /readOnly/));
    }
    expect(await fixture.store.committed()).toEqual(untouched);
  });

  test('leaves no setting behind for the next branch', async () => {
    const fixture = await setUp(kind, { poolSize: 1 });
    const body = isMysql(kind)
      ? "SET time_zone = '+03:00';"
      : "SET timezone = 'Asia/Tokyo'; SET search_path = '';";
    await fixture.database.query(define('meddle', body));
    await fixture.sql`SELECT meddle()`;
    const { rows } = await fixture.transact((access) =>
      isMysql(kind)
        ? tagOf(access)`SELECT @@time_zone AS zone FROM items`
        : tagOf(access)`SELECT current_setting('timezone') AS zone FROM items`,
    );
    expect(rows[0].zone).toBe(isMysql(kind) ? '+00:00' : 'UTC');
  });
}
