/** PostgreSQL's own types, and the sessions' time zone. */
import { diagnose } from '../../engines/registry.js';
import { checkUndo } from '../../testing/index.js';
import { Decimal } from '../../values/decimal.js';
import { CalendarDate, Timestamp } from '../../values/time.js';
import { describeOn } from '../support/databases.js';
import { testHost } from '../support/host.js';
import { afterThisTest, failure, open, run, setUp } from './harness.js';

const json = (value: unknown) =>
  JSON.stringify(value, (_, each) => (typeof each === 'bigint' ? `${each}n` : each));

describeOn('postgres')('values on PostgreSQL', () => {
  test('enums, domains, bits and arrays of them come back as they were bound', async () => {
    const { sql, database } = await setUp('postgres');
    await database.query(`
      CREATE TYPE "Role" AS ENUM ('admin', 'NULL', 'a,"b}');
      CREATE DOMAIN cash AS numeric(30, 2); CREATE DOMAIN price AS cash; CREATE DOMAIN ids AS bigint[];
      CREATE TABLE t (roles "Role"[], price price, prices price[], ids ids, nested ids[], flags bit(70),
        masks varbit[], grid int[], spans interval[], days date[], documents jsonb[], boxes box[])`);
    const exact = Decimal.from('1234567890123456789012345678.90');
    const row = {
      roles: ['admin', 'NULL', null, 'a,"b}'],
      price: exact,
      prices: [exact, null],
      ids: [1, 9007199254740993n],
      nested: [[1], [2, 3]],
      flags: `0${'1'.repeat(69)}`,
      masks: ['001', ''],
      grid: [
        [1, 2],
        [3, null],
      ],
      spans: ['1 day'],
      days: [CalendarDate.from('2026-03-31')],
      documents: [[1], { a: null }],
      boxes: '{(1,1),(0,0);(2,2),(0,0)}',
    };
    await sql`INSERT INTO t VALUES (${row.roles}::"Role"[], ${row.price}, CAST(${row.prices} AS price[]),
      ${row.ids}::bigint[], '{"{1}","{2,3}"}', ${row.flags}, ${row.masks}::varbit[], ${row.grid}::int[][],
      ${row.spans}::interval[], ${row.days}::date[], ${row.documents}::jsonb[], ${row.boxes})`;
    const [read] = (await sql`SELECT * FROM t`).rows;
    expect(json(read)).toBe(json(row));
    expect((read.prices as unknown[])[0]).toBeInstanceOf(Decimal);
  });

  test('a type that is newer than the snapshot makes the transaction run again', async () => {
    const fixture = await setUp('postgres');
    const early = await fixture.begin();
    await early.takeSnapshot();
    await fixture.database.query("CREATE TYPE mood AS ENUM ('calm')");
    const moods = 'SELECT enum_range(NULL::mood) AS moods';
    await expect(run(early, moods)).rejects.toMatchObject(failure('conflict'));
    expect((await run(await fixture.begin(), moods)).rows).toEqual([{ moods: ['calm'] }]);
  });

  test('the limit on values in a statement is named', async () => {
    const fixture = await setUp('postgres');
    const count = (values: number) =>
      fixture.transact((access) =>
        access.sql(
          ['SELECT cardinality(ARRAY[', ...Array(values - 1).fill(','), ']) AS n'],
          Array(values).fill(1),
        ),
      );
    expect((await count(65_535)).rows).toEqual([{ n: 65_535 }]);
    await expect(count(65_536)).rejects.toMatchObject(failure('failed', /at most 65535/));
  });
});

// The tests' server is in Asia/Kathmandu.
describeOn('postgres')('the time zone on PostgreSQL', () => {
  const noon = Timestamp.from('2026-07-01T12:00:00.000001Z');
  const edges = ['0001-01-01T00:00:00Z', '9999-12-31T23:59:59.999999Z'].map(Timestamp.from);

  test.each([
    [undefined, '2026-07-01 12:00:00.000001'],
    ['server', '2026-07-01 17:45:00.000001'],
    ['America/New_York', '2026-07-01 08:00:00.000001'],
  ])('%s stores noon in UTC as %s, and reads every instant back', async (timezone, local) => {
    const { sql, database } = await setUp('postgres', { timezone });
    await database.query(`CREATE TABLE t (id serial, made timestamp DEFAULT now(),
      plain timestamp, zoned timestamptz, list timestamp[])`);
    for (const at of [noon, ...edges]) {
      await sql`INSERT INTO t (plain, zoned, list) VALUES (${at}, ${at}, ${[at, null]}::timestamp[])`;
      const { rows } = await sql`SELECT plain, zoned, list FROM t WHERE plain IN (${[at]})`;
      expect(json(rows)).toBe(json([{ plain: at, zoned: at, list: [at, null] }]));
    }
    expect(await database.query('SELECT plain::text, list[1]::text FROM t WHERE id = 1')).toEqual([
      { plain: local, list: local },
    ]);
    const [{ made, now }] = (await sql`INSERT INTO t DEFAULT VALUES RETURNING made, now()`).rows;
    expect(`${made}`).toBe(`${now}`);
  });

  test('a local time that is skipped, repeated or infinite matches its own row', async () => {
    const { sql, database } = await setUp('postgres', { timezone: 'Europe/Berlin' });
    await database.query(`CREATE TABLE t (at timestamp); INSERT INTO t
      VALUES ('2026-03-29 02:30'), ('2026-10-25 02:30'), ('294276-12-31 23:59'), ('infinity')`);
    const times = (await sql`SELECT at FROM t ORDER BY at`).rows.map(({ at }) => at);
    expect(times.map(String)).toEqual([
      '2026-03-29T01:30:00.000000Z',
      '2026-10-25T01:30:00.000000Z',
      '294276-12-31 23:59:00',
      'infinity',
    ]);
    for (const at of times) expect((await sql`SELECT FROM t WHERE at = ${at}`).count).toBe(1);
  });

  test('one that the server does not know is bad input', async () => {
    const { database } = await setUp('postgres');
    await expect(open(database.url, { timezone: 'JST' })).rejects.toMatchObject(
      failure('bad-input', /^timezone: .*"JST"/),
    );
  });

  test("doctor warns where its offsets differ from the server's", async () => {
    const { url, query } = (await setUp('postgres')).database;
    const levelWith = async (timezone?: string) => {
      const options = { url, timezone, poolSize: 1, lockTimeoutMs: 10_000, host: testHost() };
      const { checks, close } = await diagnose({ ...options, poolsOnServer: [1] });
      afterThisTest(async () => close());
      return (await checks.timezone()).map(({ level }) => level).join();
    };
    const setZone = (zone: string) =>
      query(`ALTER DATABASE ${new URL(url).pathname.slice(1)} SET timezone = '${zone}'`);
    expect([await levelWith(), await levelWith('server')]).toEqual(['warning', 'ok']);
    await setZone('Etc/GMT');
    expect([await levelWith(), await levelWith('Europe/London')]).toEqual(['ok', 'warning']);
  });

  test('checkUndo takes it too', async () => {
    const { url } = (await setUp('postgres')).database;
    const add = {
      returns: 'text',
      undo: { step: 'remove' },
      run: async (db: any) =>
        (await db.sql`INSERT INTO items VALUES (current_setting('TimeZone'), 1) RETURNING name`)
          .rows[0].name,
    };
    const remove = {
      run: async (db: any) => void (await db.sql`DELETE FROM items WHERE amount = 1`),
    };
    const check = { url, steps: { steps: { add, remove } }, step: 'add' };
    expect(await checkUndo({ ...check, timezone: 'server' })).toMatchObject({
      result: 'Asia/Kathmandu',
    });
    await expect(checkUndo({ ...check, timezone: 'Mars' })).rejects.toMatchObject(
      failure('bad-input', /timezone/),
    );
  });
});
