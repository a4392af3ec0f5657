/** What MySQL and MariaDB would convert, round or misread if left to themselves. */
import { Decimal } from '../../values/decimal.js';
import { hasCode } from '../../values/errors.js';
import { Timestamp } from '../../values/time.js';
import { mysqlKinds, type EngineKind } from '../support/databases.js';
import { until } from '../support/wait.js';
import { describeEach, failure, open, run, setUp, tagOf } from './harness.js';

const texts = ({ rows }: { rows: object[] }) => rows.flatMap(Object.values).map(String);

describeEach('a bound value', boundValueTests, mysqlKinds);

function boundValueTests(kind: EngineKind): void {
  test('keeps its own type, whatever went through the statement before', async () => {
    const { sql, database } = await setUp(kind, { poolSize: 1 });
    await database.query('CREATE TABLE v (id INT PRIMARY KEY, d DECIMAL(20, 2))');
    await database.query('INSERT INTO v VALUES (1, 0), (2, 1234567890123456.78)');
    const add = (id: number, amount: unknown) =>
      sql`UPDATE v SET d = d + ${amount} WHERE id = ${id}`;
    const [cent, price] = [Decimal.from('0.01'), Decimal.from('1.10')];
    await add(1, 0.5);
    await add(2, cent);
    expect(texts(await sql`SELECT d FROM v`)).toEqual(['0.50', '1234567890123456.79']);
    const computed = await sql`SELECT ${price} * ${3} AS a, d + ${cent} AS b, d * ${true} AS c,
      COALESCE(${null}, d) AS d, ${2n ** 63n - 2n} + ${1} AS e FROM v WHERE id = 1`;
    expect(texts(computed)).toEqual(['3.30', '0.51', '0.50', '0.50', '9223372036854775807']);
    const bytes = new Uint8Array([0xff, 0xc8]);
    expect((await sql`SELECT ${bytes} AS b, ${0.1} AS f`).rows).toEqual([{ b: bytes, f: 0.1 }]);
  });

  test('may stand where the grammar takes no expression', async () => {
    const { sql, database } = await setUp(kind);
    expect(texts(await sql`SELECT name FROM items ORDER BY 1 LIMIT ${1}, ${1}`)).toEqual(['b']);
    expect(texts(await sql`SELECT name FROM items ORDER BY 1 LIMIT 2, ${1}`)).toEqual(['c']);
    const windows = await sql`SELECT LAG(CONCAT(name, ${1}), ${2}) OVER w AS a,
      NTILE(${2}) OVER w AS b FROM items WINDOW w AS (ORDER BY name) ORDER BY name`;
    expect(windows.rows.at(-1)).toEqual({ a: 'a1', b: 2 });
    if (kind === 'mysql-real') {
      const framed = sql`SELECT COUNT(*) OVER (ORDER BY name ROWS ${1} PRECEDING) FROM items`;
      expect(texts(await framed)).toEqual(['1', '2', '2']);
    }
    await database.query('CREATE PROCEDURE twice(INOUT n INT, OUT m INT) SELECT 2 * n, m');
    expect(texts(await sql`CALL twice(${4}, ${null})`)).toEqual(['8', 'null']);
  });

  test('is looked up by its index, so other rows stay free', async () => {
    const fixture = await setUp(kind, { lockTimeoutMs: 100 });
    await fixture.database.query('CREATE TABLE k (id BIGINT UNSIGNED PRIMARY KEY, n INT)');
    await fixture.database.query('INSERT INTO k VALUES (1, 0), (2, 0), (18446744073709551615, 0)');
    for (const id of [1, 2n ** 64n - 1n, Decimal.from('2')]) {
      const { count } = await (
        await fixture.begin()
      ).runStep(false, (access) => tagOf(access)`UPDATE k SET n = 1 WHERE id = ${id}`);
      expect(count).toBe(1);
    }
  });

  test('round-trips through ENUM, SET, BIT and unsigned columns', async () => {
    const { sql, database } = await setUp(kind);
    await database.query(`CREATE TABLE t (mood ENUM('2', '1'), tags SET('4', 'é', '1'),
      bits BIT(64), n BIGINT UNSIGNED, raw BINARY(2))`);
    const most = 2n ** 64n - 1n;
    const row = { mood: '1', tags: 'é,1', bits: most, n: most, raw: new Uint8Array([255, 0]) };
    const { mood, tags, bits, n, raw } = row;
    await sql`INSERT INTO t VALUES (${mood}, ${tags}, ${bits}, ${n}, ${raw})`;
    const found = await sql`SELECT * FROM t WHERE mood = ${mood} AND tags = ${tags}
      AND bits = ${bits} AND n = ${n} AND raw = ${raw}`;
    expect(found.rows).toEqual([row]);
  });

  test('keeps every digit of the floats in a JSON document', async () => {
    const { sql } = await setUp(kind);
    const floats = [0.1 + 0.2, 0.9999999999999999, -1.151095218652231e-282, 1e23, 12.5, 7];
    const document = { floats, 'a "b".c': { '': floats }, text: '0.9999999999999999' };
    const { rows } = await sql`SELECT JSON_EXTRACT(${document}, '$') AS document`;
    expect(rows).toEqual([{ document }]);
  });

  test('keeps a long integer in a JSON document as an integer', async () => {
    const { sql } = await setUp(kind);
    const id = sql`SELECT CAST(JSON_EXTRACT(${{ id: 1152921504606847000 }}, '$.id') AS CHAR)`;
    expect(texts(await id)).toEqual(['1152921504606847000']);
  });

  test('counts in an interval as the same number written out does', async () => {
    const { sql } = await setUp(kind);
    const start = Timestamp.from('2030-01-01T00:00Z');
    const same =
      await sql`SELECT ${start} + INTERVAL ${1.75} HOUR = ${start} + INTERVAL 1.75 HOUR AS a,
      ${start} + INTERVAL ${1.5} SECOND = ${start} + INTERVAL 1.5 SECOND AS b`;
    expect(same.rows).toEqual([{ a: 1, b: 1 }]);
  });

  test('may be one of 65,535, and the error for more names that limit', async () => {
    const { sql } = await setUp(kind);
    const among = (length: number) =>
      sql`SELECT 1 FROM items WHERE amount IN (${Array.from({ length }, (_, n) => n)})`;
    expect((await among(65_535)).count).toBe(3);
    await expect(among(65_536)).rejects.toMatchObject(failure('failed', /65536 .* at most 65535/));
  });
}

describeEach('a BIT expression', bitTests, mysqlKinds);

function bitTests(kind: EngineKind): void {
  test('gives the stored number, or is refused where it could mean two', async () => {
    const fixture = await setUp(kind);
    await fixture.database.query('CREATE TABLE p (id INT, one BIT(1), eight BIT(8), wide BIT(16))');
    // As bytes, 49 is the digit 1, and 12594 the digits 12.
    const stored = [
      { one: 0, eight: 49, wide: 12594 },
      { one: 1, eight: 7, wide: 12 },
    ];
    await fixture.database.query('INSERT INTO p VALUES (0, 0, 49, 12594), (1, 1, 7, 12)');
    await fixture.database.query('CREATE VIEW plain AS SELECT * FROM p');
    const forms = [
      ...['@ FROM p', '@ FROM plain', '(SELECT @ FROM p i WHERE i.id = p.id) FROM p'],
      ...['MAX(@) FROM p', 'IF(id < 9, @, @) FROM p', 'COALESCE(@, @) FROM p'],
      ...['GREATEST(@, @) FROM p', 'MAX(@) OVER () FROM p'],
    ];
    const refused = new Set<string>();
    for (const [id, row] of stored.entries()) {
      for (const [column, value] of Object.entries(row)) {
        for (const form of forms) {
          const sql = `SELECT ${form.replaceAll('@', column)} WHERE id = ${id}`;
          try {
            const read = texts(await fixture.transact((access) => access.sql([sql], [])));
            expect([sql, read]).toEqual([sql, [String(value)]]);
          } catch (error) {
            if (!hasCode(error, 'failed')) throw error;
            expect([column, error.message]).toEqual([
              expect.not.stringMatching('one'),
              expect.stringMatching(/could mean/),
            ]);
            refused.add(form);
          }
        }
      }
    }
    expect([...refused]).toEqual(kind === 'mysql' ? forms.slice(7) : forms.slice(5, 7));
  });
}

describeEach('after a migration', migrationTests, mysqlKinds);

function migrationTests(kind: EngineKind): void {
  /** As the coordinator would, it runs a transaction again that lost a conflict. */
  const retrying = <T>(attempt: () => Promise<T>): Promise<T> =>
    attempt().catch((error) => (hasCode(error, 'conflict') ? attempt() : Promise.reject(error)));

  test.each([
    ['INT', '1067', 'VARCHAR(9)', '01067'],
    ['INT', '1067', 'VARCHAR(9)', 'SW1A'],
    ['DATE', '2026-01-02', 'VARCHAR(20)', '2026-1-3'],
    ['JSON', '7', 'TEXT', '[1,   2]'],
    ['DOUBLE', '0.5', 'DECIMAL(20, 2)', '1234567890123456.79'],
    ['DOUBLE', 0.5, 'DECIMAL(20, 2)', Decimal.from('1234567890123456.79')],
    ['INT', 1, 'BIGINT', 2n ** 62n + 1n],
    ['VARCHAR(30)', '1', 'BIGINT', '9007199254740993'],
    ['VARCHAR(9) CHARSET latin1', 'é', 'VARCHAR(9) CHARSET utf8mb4', '東😀'],
    ["ENUM('old')", 'old', "ENUM('new', 'old')", 'new'],
  ])('from %s (%s) to %s, %s is stored and found', async (from, before, to, after) => {
    const { sql, database } = await setUp(kind, { poolSize: 1 });
    await database.query(`CREATE TABLE t (id INT, cell ${from})`);
    const use = async (id: number, cell: unknown) => {
      await retrying(() => sql`INSERT INTO t VALUES (${id}, ${cell})`);
      return texts(await retrying(() => sql`SELECT id, cell FROM t WHERE cell = ${cell}`));
    };
    await use(1, before);
    await database.query(`ALTER TABLE t MODIFY cell ${to}`);
    expect(await use(2, after)).toEqual(['2', String(after)]);
  });

  test('a statement that waited for the migration stores its text as it is', async () => {
    const fixture = await setUp(kind, { poolSize: 2 });
    const { sql, database } = fixture;
    await database.query('CREATE TABLE t (zip INT)');
    const untilWaiting = (count: number) =>
      until(`${count} wait for the table`, async () => {
        const waiting = await database.query(`SELECT 1 FROM information_schema.processlist
          WHERE db = DATABASE() AND state = 'Waiting for table metadata lock'`);
        return waiting.length === count;
      });
    const holder = await fixture.begin();
    await run(holder, 'SELECT * FROM t');
    const migration = database.query('ALTER TABLE t MODIFY zip VARCHAR(9)');
    await untilWaiting(1);
    const insert = retrying(() => sql`INSERT INTO t VALUES (${'01067'})`);
    await untilWaiting(2);
    await holder.commit();
    await Promise.all([migration, insert]);
    expect(await database.query('SELECT zip FROM t')).toEqual([{ zip: '01067' }]);
  });

  test('a column may change its type there and back', async () => {
    const { sql, database } = await setUp(kind, { poolSize: 1 });
    await database.query('CREATE TABLE t (cell VARCHAR(30))');
    for (const [type, cell, near] of [
      ['VARCHAR(30)', '01', '1'],
      ['BIGINT', '9007199254740993', '9007199254740992'],
      ['VARCHAR(30)', '01', '1'],
    ]) {
      await database.query('DELETE FROM t');
      await database.query(`ALTER TABLE t MODIFY cell ${type}`);
      for (const each of [cell, near]) await retrying(() => sql`INSERT INTO t VALUES (${each})`);
      const found = await retrying(() => sql`SELECT cell FROM t WHERE cell = ${cell}`);
      expect(texts(found)).toEqual([cell]);
    }
  });

  test("a routine's argument takes its new type", async () => {
    const { sql, database } = await setUp(kind, { poolSize: 1 });
    for (const [type, zip] of [
      ['INT', '1067'],
      ['TEXT', '01067'],
    ]) {
      await database.query('DROP FUNCTION IF EXISTS f');
      await database.query('DROP PROCEDURE IF EXISTS p');
      await database.query(`CREATE FUNCTION f(z ${type}) RETURNS TEXT DETERMINISTIC RETURN z`);
      await database.query(`CREATE PROCEDURE p(z ${type}) SELECT z`);
      expect(texts(await retrying(() => sql`SELECT f(${zip})`))).toEqual([zip]);
      expect(texts(await retrying(() => sql`CALL p(${zip})`))).toEqual([zip]);
    }
  });
}

describeEach('the time zone', zoneTests, mysqlKinds);

function zoneTests(kind: EngineKind): void {
  test.each([
    ['UTC', '2026-03-31 22:30:00.000001'],
    ['server', '2026-04-01 04:15:00.000001'],
  ])('%s decides what a DATETIME holds, and no TIMESTAMP', async (timezone, local) => {
    const { sql, database } = await setUp(kind, { timezone });
    await database.query(`CREATE TABLE t (zoneless DATETIME(6), instant TIMESTAMP(6) NULL,
      made DATETIME(6) DEFAULT NOW(6), utc CHAR(26) DEFAULT (UTC_TIMESTAMP(6)))`);
    const at = Timestamp.from('2026-03-31T22:30:00.000001Z');
    await sql`INSERT INTO t (zoneless, instant) VALUES (${at}, ${at})`;
    const outside = 'SELECT CONCAT(zoneless) AS a, CONCAT(instant) AS b FROM t';
    expect(texts({ rows: await database.query(outside) })).toEqual([
      local,
      '2026-04-01 04:15:00.000001',
    ]);
    const { rows } = await sql`SELECT * FROM t WHERE zoneless = ${at} AND instant = ${at}`;
    const made = Timestamp.from(`${rows[0].utc}Z`);
    expect(rows).toMatchObject([{ zoneless: at, instant: at, made }]);
  });

  test('is refused at the start if the server does not know it', async () => {
    const { url } = (await setUp(kind)).database;
    await expect(open(url, { timezone: 'Asia/Tokyo' })).rejects.toMatchObject({
      ...failure('bad-input', /^timezone: .*Asia\/Tokyo/),
      hint: expect.stringContaining('mysql_tzinfo_to_sql'),
    });
  });
}
