import { pino } from 'pino';
import { Connection } from '../../engines/mysql/connection.js';
import { Decimal } from '../../values/decimal.js';
import { mysqlKinds, type EngineKind } from '../support/databases.js';
import { testHost } from '../support/host.js';
import { afterThisTest, describeEach, failure, open, run, setUp } from './harness.js';
import { untouched } from './store.js';

describeEach('the MySQL engine', engineTests, mysqlKinds);

function engineTests(kind: EngineKind): void {
  const isMariadb = kind === 'mysql';

  test("keeps a reader's locks when it is prepared and its connection drops", async () => {
    const fixture = await setUp(kind);
    const reader = await fixture.begin();
    await fixture.read(reader, 'a');
    await reader.prepare(1);
    await fixture.reopen({ lockTimeoutMs: 100 });
    await expect(fixture.incrementing('a')).rejects.toMatchObject(failure('lock-timeout'));
  });

  test('closes each statement that it prepares to check a read-only step', async () => {
    const { url } = (await setUp(kind)).database;
    const connection = new Connection({ url, poolSize: 1, lockTimeoutMs: 1000, host: testHost() });
    afterThisTest(async () => void connection.destroy());
    await connection.open();
    for (let count = 0; count < 5; count++) await connection.tryPreparing('SELECT 1');
    const counts = await connection.query(
      "SHOW SESSION STATUS WHERE variable_name IN ('Com_stmt_prepare', 'Com_stmt_close')",
    );
    expect(counts.map(({ Value }) => Value)).toEqual(['5', '5']);
  });

  test("keeps a procedure's settings from the next branch", async () => {
    const fixture = await setUp(kind);
    await fixture.database.query(`CREATE PROCEDURE meddle()
      BEGIN SET NAMES latin1; SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED; END`);
    await fixture.sql`CALL meddle()`;
    const { rows } = await fixture.sql`SELECT ${'é😀'} AS bound, 'é😀' AS written,
      CHAR_LENGTH(${'é😀'}) AS length`;
    expect(rows).toEqual([{ bound: 'é😀', written: 'é😀', length: 2 }]);
    const level = `SELECT @@${isMariadb ? 'tx' : 'transaction'}_isolation AS level`;
    expect((await run(await fixture.begin(), level)).rows).toEqual([{ level: 'SERIALIZABLE' }]);
  });

  test('does not let a procedure commit, nor run in a read-only step', async () => {
    const fixture = await setUp(kind);
    await fixture.database.query('CREATE PROCEDURE finish() COMMIT');
    await fixture.database.query('CREATE PROCEDURE look(n INT) SELECT n');
    const branch = await fixture.incrementing('a');
    expect(await run(branch, 'CALL look(3)')).toEqual({ rows: [{ n: 3 }], count: 1 });
    await expect(run(branch, 'CALL finish()')).rejects.toMatchObject(failure('failed'));
    await branch.rollback();
    const reading = run(await fixture.begin(), 'CALL look(3)', true);
    await expect(reading).rejects.toMatchObject(failure('failed', /readOnly/));
    expect(await fixture.store.committed()).toEqual(untouched);
  });

  test('refuses what the server would cut short', async () => {
    const { sql } = await setUp(kind);
    const long = sql`INSERT INTO items VALUES (${'x'.repeat(21)}, 0)`;
    await expect(long).rejects.toMatchObject(failure('failed'));
    for (const digits of ['1e65', '1e-31']) {
      const select = sql`SELECT ${Decimal.from(digits)}`;
      await expect(select).rejects.toMatchObject(failure('failed', /at most 65 digits/));
    }
  });

  test('binds text to uuid and enum columns, and reads unsigned and bit ones', async () => {
    const { sql, database } = await setUp(kind);
    await database.query(
      `CREATE TABLE t (id ${isMariadb ? 'UUID' : 'CHAR(36)'}, mood ENUM('2', '1'), n BIGINT UNSIGNED, b BIT(9))`,
    );
    const row = {
      id: '0d1f6e0a-52c1-4f0e-9a55-3f5c1c2d7b11',
      mood: '1',
      n: 2n ** 64n - 1n,
      b: 257,
    };
    await sql`INSERT INTO t VALUES (${row.id}, ${row.mood}, ${row.n}, ${row.b})`;
    expect((await sql`SELECT * FROM t WHERE id = ${row.id}`).rows).toEqual([row]);
  });

  test('warns of a table without transactions, and reports a write to it that stays', async () => {
    const fixture = await setUp(kind);
    await fixture.database.query('CREATE TABLE legacy (n INT) ENGINE = MyISAM');
    const lines: object[] = [];
    const log = pino({}, { write: (line) => void lines.push(JSON.parse(line)) });
    await fixture.reopen({ host: testHost({ log }) });
    await (await fixture.incrementing('a')).rollback();
    const branch = await fixture.begin();
    await run(branch, 'INSERT INTO legacy VALUES (1)');
    await branch.rollback();
    expect(lines).toMatchObject([{ tables: 'legacy' }, { branch: branch.name.id }]);
  });

  test('works for a user who may create nothing, once the tables exist', async () => {
    const { database, owner } = await setUp(kind);
    const url = new URL(database.url.replace('mysql:', 'mariadb:'));
    url.username = `user_${owner}`;
    url.password = encodeURIComponent('p@ss/word');
    const user = `${url.username}@'127.0.0.1'`;
    await database.query(`CREATE USER ${user} IDENTIFIED BY 'p@ss/word'`);
    await database.query(`GRANT SELECT, INSERT, UPDATE, DELETE ON * TO ${user}`);
    if (!isMariadb) {
      await database.query(`GRANT XA_RECOVER_ADMIN ON *.* TO ${user}`);
      url.search = 'allowPublicKeyRetrieval=true';
    }
    const engine = await open(url.href);
    await (await engine.begin({ owner, id: 'a' })).prepare(1);
    await engine.finishPrepared({ owner, id: 'a' }, 'committed');
    expect(await engine.claimOwner('one', 'east', owner)).toBe(owner);
  });
}
