/** SQLite keeps times and exact decimals as text. Steps compare them by value all the same. */
import fc from 'fast-check';
import { pino } from 'pino';
import { diagnose } from '../../engines/registry.js';
import { Decimal } from '../../values/decimal.js';
import { CalendarDate, Timestamp } from '../../values/time.js';
import { testHost } from '../support/host.js';
import { testSeed } from '../support/random.js';
import { failure, run, setUp, tagOf } from './harness.js';

const seed = testSeed('sqlite values');
const at = (time: string) => Timestamp.from(`2030-01-01T${time}Z`);
const decimal = Decimal.from;

/** No statement here may fall back to running as it was written, which the engine logs. */
let warnings: string[];
beforeEach(() => void (warnings = []));
afterEach(() => expect(warnings).toEqual([]));

async function withTables(...statements: string[]) {
  const log = pino({ level: 'warn' }, { write: (line: string) => void warnings.push(line) });
  const fixture = await setUp('sqlite', { host: testHost({ log }) });
  for (const statement of statements) await fixture.database.query(statement);
  /** The first column of each row. */
  const column = async (text: TemplateStringsArray, ...values: unknown[]) =>
    (await fixture.sql(text, ...values)).rows.map((row) => Object.values(row)[0]);
  return { fixture, column, sql: fixture.sql, outside: fixture.database.query };
}

/** In the order of their ids, which is not the order of their texts. 3 and 4 are one instant. */
const holds = [
  'CREATE TABLE holds (id INTEGER PRIMARY KEY, "end" DATETIME, note TEXT)',
  'CREATE INDEX by_end ON holds ("end")',
  `INSERT INTO holds (id, "end") VALUES (1, '2030-01-01'), (2, '2030-01-01T08:00:00.000000Z'),
    (3, '2030-01-01 09:00:00'), (4, '2030-01-01T11:00+02:00'), (5, '2030-01-01 09:00:00.000001'),
    (6, unixepoch('2030-01-01 10:00')), (7, unixepoch('2030-01-01 11:00') * 1000),
    (8, julianday('2030-01-01 13:00')), (9, '2029-12-31 23:30:00.5-1400'),
    (10, '2030-01-01 18:00:00.123456789 +0000 UTC'), (11, NULL)`,
];

describe('times', () => {
  test('match their own rows, however they are spelled', async () => {
    const { sql, column } = await withTables(...holds);
    for (const { id, end } of (await sql`SELECT * FROM holds WHERE id < 11`).rows) {
      const twins = id === 3 || id === 4 ? [3, 4] : [id];
      expect(await column`SELECT id FROM holds WHERE "end" = ${end} ORDER BY id`).toEqual(twins);
    }
  });

  test('compare as instants, in every form of comparison', async () => {
    const { column, sql } = await withTables(...holds);
    const [nine, noon] = [at('09:00:00'), at('12:00:00')];
    const where = async (text: TemplateStringsArray, ...values: unknown[]) => {
      const parts = [...text];
      parts[0] = `SELECT id FROM holds AS h WHERE ${parts[0]}`;
      parts[parts.length - 1] += ' ORDER BY id';
      return (await column(parts as any, ...values)).join(' ');
    };
    expect(await where`end < ${nine}`).toBe('1 2');
    expect(await where`${nine}>=h.[end]`).toBe('1 2 3 4');
    expect(await where`NOT end <= ${noon.toDate()}`).toBe('8 9 10');
    expect(await where`end BETWEEN ${nine} AND ${noon} AND id <> 6`).toBe('3 4 5 7');
    expect(await where`end NOT BETWEEN ${nine} AND ${noon}`).toBe('1 2 8 9 10');
    expect(await where`end IN (${[nine, at('10:00:00')]})`).toBe('3 4 6');
    expect(await where`end IN (${[]})`).toBe('');
    expect(await where`end IN (${nine}, NULL, '2030-01-01 08:00')`).toBe('2 3 4');
    expect(await where`end IS NOT DISTINCT FROM ${nine} OR end IS NULL`).toBe('3 4 11');
    expect(await where`end < datetime('2030-01-01 08:30')`).toBe('1 2');
    expect(await where`end = ${CalendarDate.from('2030-01-01')}`).toBe('1');
    expect(await where`(end, id) > (${nine}, ${3}) AND id < 7`).toBe('4 5 6');
    expect(await where`end IN (SELECT end FROM holds WHERE id = 3)`).toBe('3 4');
    expect(await where`end = (SELECT max(end) FROM holds WHERE id < 5)`).toBe('3 4');
    expect(await where`EXISTS (SELECT 1 FROM holds o WHERE o.end = h.end AND o.id <> h.id)`).toBe(
      '3 4',
    );
    expect(await where`CASE WHEN coalesce(end, ${noon}) > ${noon} THEN 1 END`).toBe('8 9 10');
    expect(await where`end = ${String(at('10:00:00').toDate().getTime() / 1000)}`).toBe('6');
    expect(await where`end COLLATE BINARY = ${nine}`).toBe('');
    expect((await sql`UPDATE holds SET note = 'end < 1' WHERE end < ${nine}`).count).toBe(2);
    expect(await column`DELETE FROM holds WHERE end = ${nine} RETURNING id`).toHaveLength(2);
  });

  test('sort and group as instants, and keep the names and types of their columns', async () => {
    const { column, sql } = await withTables(...holds, 'CREATE VIEW seen AS SELECT * FROM holds');
    // In a sort, every number counts as milliseconds.
    const sorted = [11, 8, 6, 1, 2, 3, 4, 5, 7, 9, 10];
    expect(await column`SELECT id FROM holds ORDER BY end, id`).toEqual(sorted);
    expect(await column`SELECT id, end FROM seen ORDER BY 2 ASC NULLS FIRST, 1`).toEqual(sorted);
    expect(await column`SELECT id, end note FROM holds ORDER BY note, id`).toEqual(sorted);
    expect(
      await column`WITH one(n, t) AS (SELECT id, end FROM holds)
                   SELECT n FROM (SELECT * FROM one) ORDER BY t, n`,
    ).toEqual(sorted);
    expect(
      await column`SELECT rank() OVER (ORDER BY end) FROM holds WHERE id < 6 ORDER BY id`,
    ).toEqual([1, 2, 3, 3, 5]);
    expect(await column`SELECT count(*) FROM holds WHERE id < 6 GROUP BY end`).toEqual([
      1, 1, 2, 1,
    ]);
    expect((await sql`SELECT id, max(end) FROM holds WHERE id < 8`).rows).toEqual([
      { id: 7, 'max(end)': Date.parse('2030-01-01T11:00:00Z') },
    ]);
    const { rows } =
      await sql`SELECT end FROM holds WHERE id IN (1, 4) GROUP BY end ORDER BY end DESC`;
    expect(rows).toEqual([{ end: at('09:00:00') }, { end: at('00:00:00') }]);
  });

  test('compare rightly in any zone, also in a column of plain text', async () => {
    const { fixture } = await withTables('CREATE TABLE log (id INT, at TEXT)');
    const minutes = fc.integer({ min: -3000, max: 3000 });
    const spelled = fc.tuple(
      minutes,
      fc.integer({ min: -1439, max: 1439 }),
      fc.constantFrom(' ', 'T'),
    );
    const iso = (minute: number) => new Date(Date.UTC(2030, 0, 1, 0, minute)).toISOString();
    const property = fc.asyncProperty(fc.array(spelled), minutes, async (times, bound) => {
      const branch = await fixture.begin();
      await branch
        .runStep(false, async (access) => {
          const sql = tagOf(access);
          for (const [id, [minute, offset, separator]] of times.entries()) {
            const zone = (offset < 0 ? '-' : '+') + iso(Math.abs(offset)).slice(11, 16);
            const text =
              iso(minute + offset)
                .slice(0, 19)
                .replace('T', separator) + zone;
            await sql`INSERT INTO log VALUES (${id}, ${text})`;
          }
          const time = new Date(iso(bound));
          const before = times.filter(([minute]) => minute < bound).length;
          expect((await sql`SELECT 1 FROM log WHERE at < ${time}`).count).toBe(before);
          expect((await sql`SELECT 1 FROM log WHERE at >= ${time}`).count).toBe(
            times.length - before,
          );
        })
        .finally(() => branch.rollback());
    });
    await fc.assert(property, { seed, numRuns: 60 });
  });

  test('are still found by an index', async () => {
    const { column } = await withTables(
      ...holds,
      `INSERT INTO holds VALUES (12, '2020-01-01 00:00:00', '{'), (13, '2040-01-01 00:00:00', '{')`,
    );
    // Looking at the note of a row that the index leaves out would fail the statement.
    const nine = at('09:00:00');
    expect(
      await column`SELECT id FROM holds WHERE json(note) IS NULL AND end = ${nine}`,
    ).toHaveLength(2);
  });

  test('are stored as the column spells them, and never twice in a key', async () => {
    const { sql, outside } = await withTables(
      `CREATE TABLE slots (own DATETIME, made DATETIME DEFAULT CURRENT_TIMESTAMP, fresh TIMESTAMP,
        zoned TEXT, key DATETIME UNIQUE)`,
      `INSERT INTO slots (own, made, zoned, key) VALUES
        ('2020-01-01 00:00:00', NULL, '2020-01-01T00:00:00.000-05:00', '2020-01-01 00:00:00'),
        (NULL, NULL, NULL, '2030-01-01T08:00:00.000000Z')`,
    );
    const [nine, fine] = [at('09:00:00'), at('09:00:00.000120')];
    await sql`INSERT INTO slots VALUES (${nine}, ${fine}, ${nine}, ${nine}, ${nine})`;
    expect(await outside('SELECT * FROM slots WHERE fresh NOT NULL')).toEqual([
      {
        own: '2030-01-01 09:00:00',
        made: '2030-01-01 09:00:00.000120',
        fresh: '2030-01-01T09:00:00.000000Z',
        zoned: '2030-01-01T09:00:00.000+00:00',
        key: '2030-01-01 09:00:00',
      },
    ]);
    for (const key of [Timestamp.from('2020-01-01T00:00Z'), at('08:00:00'), nine]) {
      const { count } =
        await sql`INSERT INTO slots (key) VALUES (${key}) ON CONFLICT (key) DO NOTHING`;
      expect(count).toBe(0);
    }
    await sql`UPDATE slots SET own = ${at('10:00:00.5')} WHERE fresh NOT NULL`;
    expect(await outside(`SELECT 1 FROM slots WHERE own = '2030-01-01 10:00:00.500'`)).toHaveLength(
      1,
    );
  });

  test('a date matches its row with or without a midnight after it', async () => {
    const { sql, column } = await withTables(
      'CREATE TABLE days (day DATE)',
      `INSERT INTO days VALUES ('2030-01-01'), ('2030-01-01 00:00:00'), ('2030-01-02')`,
    );
    const day = CalendarDate.from('2030-01-01');
    expect(await column`SELECT day FROM days WHERE day = ${day}`).toEqual([day, day]);
    expect((await sql`SELECT 1 FROM days WHERE day > ${day}`).count).toBe(1);
  });
});

// prettier-ignore
const unusual = [
  'SELECT a.id, b.id FROM t a LEFT OUTER JOIN t AS b ON b.at > a.at AND b.sum <> a.sum, t c WHERE c.at = a.at ORDER BY a.at DESC, b.at',
  'SELECT id FROM (t JOIN (SELECT at AS other FROM t) ON at<other) ORDER BY(other),id',
  'SELECT id FROM main.t WHERE main.t.at>=/* at < 1 */"at"AND[at]NOT NULL -- at\n ORDER BY`at`DESC LIMIT 1, 2;',
  `SELECT 'it''s at < 1' AS text, x'00' < at AS blob, CAST(at AS VARCHAR(4)) AS year FROM t WHERE at LIKE '2%' ESCAPE '!' ORDER BY at`,
  'SELECT max(at) FILTER (WHERE at < (SELECT max(at) FROM t)) AS second, min(DISTINCT sum) AS least FROM t HAVING max(at) > min(at)',
  'SELECT max(at) OVER w AS latest FROM t WINDOW w AS (PARTITION BY sum ORDER BY at ROWS BETWEEN 1 PRECEDING AND CURRENT ROW) ORDER BY 1',
  'SELECT group_concat(id ORDER BY at DESC) AS ids, max(at, NULL) AS none FROM t',
  'SELECT id, max(at) AS latest FROM t GROUP BY sum HAVING latest > day ORDER BY latest DESC',
  'SELECT -id AS at FROM t ORDER BY at',
  'SELECT at FROM t UNION ALL SELECT at FROM t WHERE at > day ORDER BY at',
  'WITH RECURSIVE n(at) AS NOT MATERIALIZED (SELECT min(at) FROM t UNION SELECT t.at FROM t, n WHERE t.at > n.at) SELECT at FROM n ORDER BY at',
  'SELECT id FROM t WHERE at NOT IN (SELECT at FROM t o WHERE o.id < t.id) AND at IN (VALUES (at)) AND day IS NOT day = 0',
  `SELECT id FROM t WHERE NOT at IN (NULL, '2030-01-02 10:00:00') OR NOT at BETWEEN '2030-01-02' AND NULL`,
  `SELECT t.id FROM t, json_each('[1, 3]') j WHERE j.value = t.id AND at < '2030-02' ORDER BY sum, at`,
  'UPDATE OR IGNORE t AS u SET (at, sum) = (o.at, o.sum) FROM t o WHERE o.at > u.at AND o.id = 3 RETURNING id, at > day AS later',
  `INSERT INTO t SELECT * FROM t WHERE at > day ON CONFLICT (id) DO UPDATE SET at = max(at, excluded.at) WHERE excluded.at >= at RETURNING at`,
];

test('where all is spelled alike, rewriting changes no result', async () => {
  const { fixture, outside } = await withTables(
    'CREATE TABLE t (id INTEGER PRIMARY KEY, at DATETIME, day DATE, sum DECIMAL TEXT)',
    `INSERT INTO t VALUES (1, '2030-01-01 10:00:00', '2030-01-01', '1.5'),
      (2, '2030-01-02 10:00:00', '2030-01-03', '2.5'), (3, '2030-01-09 10:00:00', '2030-01-01', '2.5')`,
  );
  const shown = (rows: unknown) => JSON.stringify(rows).replace(/T(\d\d:00:00)\.000000Z/g, ' $1');
  for (const sql of unusual) {
    const branch = await fixture.begin();
    const { rows } = await run(branch, sql).finally(() => branch.rollback());
    expect(rows).not.toEqual([]);
    expect([sql, shown(rows)]).toEqual([sql, shown(await outside(sql))]);
  }
});

describe('decimals', () => {
  test('that are kept as text compare and sort by value', async () => {
    const { fixture } = await withTables('CREATE TABLE sums (amount DECIMAL TEXT)');
    const decimals = fc
      .tuple(fc.oneof(fc.bigInt(-20n, 20n), fc.bigInt()), fc.integer({ min: -4, max: 2 }))
      .map(([digits, exponent]) => `${digits}e${exponent}`);
    const property = fc.asyncProperty(fc.array(decimals, { minLength: 1 }), async (texts) => {
      const branch = await fixture.begin();
      await branch
        .runStep(false, async (access) => {
          const sql = tagOf(access);
          for (const text of texts) await sql`INSERT INTO sums VALUES (${text})`;
          const sorted = texts.map(decimal).sort((one, other) => one.cmp(other));
          const { rows } = await sql`SELECT amount FROM sums ORDER BY amount`;
          expect(rows.map(({ amount }: any, index) => amount.cmp(sorted[index]))).toEqual(
            sorted.map(() => 0),
          );
          const bound = decimal(texts[0]).round(6);
          const [row] = (
            await sql`SELECT sum(amount = ${bound}) AS same, sum(amount > 0) AS positive, min(amount) AS least FROM sums`
          ).rows;
          expect(row.same).toBe(sorted.filter((each) => each.eq(bound)).length);
          expect(row.positive).toBe(sorted.filter((each) => each.gt(0)).length);
          expect(sorted[0].eq(row.least as string)).toBe(true);
        })
        .finally(() => branch.rollback());
    });
    await fc.assert(property, { seed, numRuns: 60 });
  });

  test('compare with sums, and with the integers that a column of numbers holds', async () => {
    const { sql, column } = await withTables('CREATE TABLE sums (amount DECIMAL(20, 2))');
    const large = decimal('9007199254740993.00');
    await sql`INSERT INTO sums VALUES (${large}), (${decimal('9.50')}), (0.1 + 0.2)`;
    for (const amount of await column`SELECT amount FROM sums`)
      expect(await column`SELECT amount FROM sums WHERE amount = ${amount}`).toEqual([amount]);
    expect(String(await column`SELECT amount FROM sums WHERE amount > 10`)).toBe(String(large));
    expect((await sql`SELECT 1 FROM sums WHERE amount - 1 >= ${decimal('8.5')}`).count).toBe(2);
    expect(await column`SELECT decimal_sum(amount) < 10 FROM sums WHERE amount < 10`).toEqual([1]);
  });

  test('are refused by a column that would lose their digits', async () => {
    const { sql, column } = await withTables(
      'CREATE TABLE sums (amount DECIMAL(30, 2), n INTEGER)',
    );
    const lost = failure('failed', /column "\w+" would lose digits/);
    await expect(
      sql`INSERT INTO sums (amount) VALUES (${decimal('1234567890123456.78')})`,
    ).rejects.toMatchObject(lost);
    await expect(sql`INSERT INTO sums (n) SELECT ${2n ** 64n + 1n}`).rejects.toMatchObject(lost);
    await sql`INSERT INTO sums VALUES (${decimal(1).dividedBy(4, 30).plus('1e-30')}, 0)`;
    await expect(sql`UPDATE sums SET amount = decimal_add(amount, 1e17)`).rejects.toMatchObject(
      lost,
    );
    expect(String(await column`SELECT amount FROM sums`)).toBe('0.25');
  });
});

test('JSON matches its row, whatever its spacing and the order of its fields', async () => {
  const { column } = await withTables(
    'CREATE TABLE documents (id INT, body JSON)',
    `INSERT INTO documents VALUES (1, '{"b": [1.0, 2], "a": null}'), (2, '{"a": null}')`,
  );
  expect(await column`SELECT id FROM documents WHERE body = ${{ a: null, b: [1, 2] }}`).toEqual([
    1,
  ]);
});

describe('a change of the schema', () => {
  const retype = (type: string) => [
    'DROP TABLE IF EXISTS cells',
    `CREATE TABLE cells (cell ${type})`,
    `INSERT INTO cells VALUES ('9'), ('10')`,
  ];
  const select = 'SELECT * FROM cells ORDER BY cell';
  const [asText, asDecimals] = [
    ['10', '9'],
    [decimal(9), decimal(10)],
  ].map((cells) => cells.map((cell) => ({ cell })));

  test('by another application is seen by the next branch', async () => {
    const { fixture, outside } = await withTables(...retype('TEXT'));
    const read = async () => (await fixture.transact((access) => access.sql([select], []))).rows;
    expect(await read()).toEqual(asText);
    for (const statement of retype('DECIMAL TEXT')) await outside(statement);
    expect(JSON.stringify(await read())).toBe(JSON.stringify(asDecimals));
    expect((await read())[0].cell).toBeInstanceOf(Decimal);
    await outside(`ALTER TABLE cells ADD day DATE DEFAULT '2030-01-01'`);
    expect((await read())[0].day).toEqual(CalendarDate.from('2030-01-01'));
  });

  test('by a step is seen at once, and forgotten with its rollback', async () => {
    const { fixture, outside } = await withTables(...retype('TEXT'));
    const branch = await fixture.begin();
    expect((await run(branch, select)).rows).toEqual(asText);
    for (const statement of retype('DECIMAL TEXT')) await run(branch, statement);
    expect(JSON.stringify((await run(branch, select)).rows)).toBe(JSON.stringify(asDecimals));
    await branch.rollback();
    // This brings the schema to the same version as the step did.
    for (const statement of retype('TEXT')) await outside(statement);
    expect((await run(await fixture.begin(), select)).rows).toEqual(asText);
  });
});

test('nothing of one branch reaches the next', async () => {
  const { sql } = await withTables('CREATE TABLE notes (id INTEGER PRIMARY KEY)');
  await sql`INSERT INTO notes VALUES (7)`;
  const { rows } = await sql`SELECT last_insert_rowid() AS id, changes() AS changes`;
  expect(rows).toEqual([{ id: 0, changes: 0 }]);
  await sql`CREATE TABLE "temp".scratch (n)`;
  await expect(sql`SELECT * FROM scratch`).rejects.toMatchObject(
    failure('failed', /no such table/),
  );
});

test('a statement takes 32,766 values, and the error for more says so', async () => {
  const { sql } = await withTables();
  const list = (length: number) => Array.from({ length }, (_, index) => index);
  expect((await sql`SELECT 1 WHERE 7 IN (${list(32_766)})`).count).toBe(1);
  await expect(sql`SELECT 1 WHERE 7 IN (${list(32_767)})`).rejects.toMatchObject(
    failure('failed', /32767 values, and SQLite takes at most 32766/),
  );
});

test('doctor names the views and triggers that need double-quoted text', async () => {
  const { fixture } = await withTables(
    'CREATE TABLE notes (id INT, state TEXT)',
    `CREATE VIEW fine AS SELECT "id" FROM notes WHERE state = 'open'`,
    'CREATE VIEW opened AS SELECT id FROM notes WHERE state = "open"',
    `CREATE TRIGGER good AFTER INSERT ON notes BEGIN SELECT 'x'; END`,
    'CREATE TRIGGER stamp AFTER INSERT ON notes BEGIN UPDATE notes SET state = "new"; END',
    'CREATE TRIGGER watch AFTER UPDATE OF id ON notes BEGIN SELECT notify(1); END',
  );
  const options = { poolSize: 1, lockTimeoutMs: 1000, poolsOnServer: [], host: testHost() };
  const diagnostics = await diagnose({ ...options, url: fixture.database.url });
  const findings = await diagnostics.checks.tables().finally(() => diagnostics.close());
  expect(findings.map(({ level, message }) => `${level}: ${message}`)).toEqual([
    expect.stringMatching(/^warning: the view "opened" .*single-quotes/),
    expect.stringMatching(/^warning: the trigger "stamp" .*single-quotes/),
    expect.stringMatching(/^warning: the trigger "watch" .*no such function: notify/),
  ]);
});
