/** Runs statements as a step does, and as they are written. Only the spelling of values may differ. */
import Database from 'better-sqlite3';
import fc from 'fast-check';
import { pino } from 'pino';
import { join } from 'node:path';
import { bind, dialect, parametersOf } from '../../engines/sqlite/binding.js';
import { Connection } from '../../engines/sqlite/connection.js';
import { StepStatements } from '../../engines/sqlite/step-statements.js';
import { StatementReader } from '../../engines/sql/statement.js';
import { Decimal } from '../../values/decimal.js';
import { Timestamp } from '../../values/time.js';
import { temporaryFolder } from '../support/folders.js';
import { testHost } from '../support/host.js';
import { testSeed } from '../support/random.js';

const seed = testSeed('sqlite rewrite');
const reader = new StatementReader(dialect);

/** A statement has a `?` for each value. Each run is rolled back, and ends with a look at `t`. */
function open(script: string) {
  const path = join(temporaryFolder(), 'data.db');
  new Database(path).exec(`PRAGMA synchronous = OFF; ${script}`).close();
  const warnings: string[] = [];
  const log = pino({ level: 'warn' }, { write: (line: string) => void warnings.push(line) });
  const host = testHost({ log });
  const options = { url: `sqlite:${path}`, poolSize: 1, lockTimeoutMs: 1000, host };
  const connection = new Connection(options as any, path);
  opened.push(connection);
  const steps = new StepStatements(connection, host);
  const run =
    (isRewritten: boolean) =>
    (sql: string, values: unknown[] = []) => {
      const statement = reader.read(sql.split('?'), values.length);
      const slots = values.map((_, index) => ({ index }));
      const bound = bind({ ...statement, slots }, parametersOf(statement, values), () => []);
      connection.execute('BEGIN');
      try {
        const { rows } = isRewritten
          ? steps.run(statement, values, false)
          : connection.execute(bound.sql, bound.values);
        expect(warnings.splice(0)).toEqual([]);
        return { rows, table: connection.execute('SELECT * FROM t').rows };
      } finally {
        connection.execute('ROLLBACK');
      }
    };
  return { rewritten: run(true), written: run(false) };
}

const opened: Connection[] = [];
afterEach(() => opened.splice(0).forEach((connection) => connection.destroy()));

describe('generated statements', () => {
  // In the first spelling of each, text compares as the values do.
  const iso = (hours: number) => new Date(Date.UTC(2030, 0, 1, hours)).toISOString().slice(0, 19);
  const hours = [0, 9, 10, 23, 24, 200];
  const times = hours.map((hour) => [
    `${iso(hour)}.000000Z`,
    iso(hour).replace('T', ' '),
    `${iso(hour + 5)}+05:00`,
    `${iso(hour - 11).slice(0, 16)}-1100`,
  ]);
  const sums = ['1.50', '2.00', '2.25', '9.10'].map((sum) => [
    sum,
    `0${sum}`,
    `${sum}0`,
    `+${sum}`,
  ]);

  function script(isRespelled: boolean): string {
    const cell = (values: string[][], index: number, row: number) => {
      const spellings = values[index % (values.length + 1)];
      return spellings ? `'${spellings[isRespelled && row > 0 ? (row + index) % 4 : 0]}'` : 'NULL';
    };
    const rows = Array.from({ length: 12 }, (_, row) => {
      const cells = [cell(times, row, row), cell(times, row * 3 + 1, row), cell(sums, row, row)];
      return `(${row}, ${cells.join()}, ${row % 4}.5, '${['007', '7', '7.0', 'x'][row % 4]}')`;
    });
    return `CREATE TABLE t (id INTEGER PRIMARY KEY, at DATETIME, "end" TIMESTAMP, sum DECIMAL TEXT,
      fee DECIMAL(9, 2), code TEXT); CREATE INDEX by_at ON t (at); INSERT INTO t VALUES ${rows.join()}`;
  }

  /** A value is written as `{Timestamp index}` or `{Decimal index}`, until the statement is whole. */
  const form = (shapes: string[], ...parts: fc.Arbitrary<string>[]) =>
    fc
      .tuple(fc.constantFrom(...shapes), ...parts)
      .map(([shape, ...texts]) => shape.replace(/#(\d)/g, (_, index) => texts[index]));
  const values = (type: string, list: unknown[]) =>
    fc.nat(list.length - 1).map((index) => `{${type} ${index}}`);
  const operand = (columns: string[], value: fc.Arbitrary<string>) =>
    form(
      ['#0', '#0', '#0', '#1', '#1', '(#0)', 'coalesce(#0, #1)', 'max(#0, #1)', 'NULL'].concat(
        `(SELECT min(${columns[0]}) FROM t o WHERE o.id > t.id)`,
      ),
      fc.constantFrom(...columns),
      value,
    );
  const time = operand(['at', 't."end"', '[AT]'], values('Timestamp', times));
  const sum = operand(['sum', 't.sum'], values('Decimal', sums));
  const operator = fc.constantFrom('=', '<>', '<', '<=', '>', '>=', 'IS', 'IS DISTINCT FROM');
  const not = fc.constantFrom('', 'NOT');
  const comparison = (each: fc.Arbitrary<string>, column: string) =>
    form(
      [
        '#0 #3 #1',
        '#0 #3 #1',
        `${column} #4 BETWEEN #1 AND #2`,
        `${column} #4 IN (#1, #2)`,
        `#0 #4 IN (SELECT ${column} FROM t o WHERE o.id % 5 = t.id % 3)`,
        '(#0, t.id) #3 (#1, 5)',
        `${column} IS #4 NULL`,
        `${column} IS #4 TRUE`,
      ],
      ...[each, each, each, operator, not],
    );
  const simple = fc.oneof(
    comparison(time, 'at'),
    comparison(sum, 'sum'),
    form([`code #0 '7'`, 'fee #0 #1'], operator, values('Decimal', sums)),
  );
  const condition = form(
    [
      ...['#0', 'NOT #0', '#0 AND #1 OR NOT #2', '#0 OR #1 AND #2', '#0 = (#1)', '#0 ISNULL'],
      ...['(#0) IS NOT (#1)', '1 BETWEEN #0 AND (#1)', 'CASE WHEN #0 THEN #1 ELSE #2 END'],
    ],
    ...[simple, simple, simple],
  );
  const statement = form(
    [
      'SELECT id, #0 AS truth FROM t ORDER BY id',
      'SELECT id FROM t WHERE #0 ORDER BY #1 DESC, id LIMIT 7',
      'SELECT id, #1 AS code FROM t WHERE #0 ORDER BY 2, 1',
      'SELECT count(*), min(id) FROM t WHERE #0 GROUP BY #1 ORDER BY 2',
      'SELECT id, rank() OVER (PARTITION BY #0 ORDER BY #1) AS place FROM t ORDER BY id',
      'SELECT #1 AS bare, max(#1) IS NULL FROM t WHERE #0',
      'WITH t AS (SELECT b.* FROM main.t b WHERE id > 2) SELECT id FROM t WHERE #0 ORDER BY id',
      'UPDATE t SET fee = fee + 1 WHERE #0 RETURNING id',
      'DELETE FROM t WHERE id IN (SELECT id FROM t WHERE #0)',
      `INSERT INTO t SELECT id + 1, "end", at, sum, fee, code FROM t WHERE #0 ORDER BY id
        ON CONFLICT (id) DO UPDATE SET at = excluded.at WHERE excluded.at > at OR excluded.sum <= sum`,
    ],
    condition,
    fc.constantFrom('at', '"end"', 'sum'),
  );

  const byValue = (outcome: unknown) => JSON.stringify(outcome).replace(/"(\d\.\d\d)0"/g, '"$1"');

  test('give what SQLite gives on one spelling, and the same on any other', () => {
    const [canonical, respelled] = [open(script(false)), open(script(true))];
    const property = fc.property(statement, (text) => {
      const bound: unknown[] = [];
      const sql = text.replace(/\{(\w+) (\d)\}/g, (_, type, index) => {
        bound.push(
          type === 'Decimal' ? Decimal.from(sums[index][0]) : Timestamp.from(times[index][0]),
        );
        return '?';
      });
      const expected = byValue(canonical.written(sql, bound));
      expect(byValue(canonical.rewritten(sql, bound))).toBe(expected);
      expect(byValue(respelled.rewritten(sql, bound))).toBe(expected);
    });
    fc.assert(property, { seed, numRuns: 500 });
  });
});

const tables = `
  CREATE TABLE t (id INTEGER PRIMARY KEY, at DATETIME, sum DECIMAL TEXT, fee DECIMAL(9, 2), code TEXT);
  INSERT INTO t VALUES (1, '2030-01-01T09:00:00Z', '0.3', 1, '007'), (2, '2030-01-01T11:00:00Z', '', 2, '7'),
    (3, 'never', 'n/a', 3, '+7'), (4, NULL, '2', 10, NULL), (5, '', '4', 10, '10');
  CREATE TABLE codes (sum TEXT);
  INSERT INTO codes VALUES ('007'), ('7'), ('10');
  CREATE TABLE numbers (ms DATETIME, later DATETIME, seconds DATETIME, digits TEXT);
  INSERT INTO numbers VALUES (31536000000, 631152000000, 253402300799, '253402300799'),
    (631152000000, 631152000001, 1700000000, '1700000000'), (-86400000, 2000000, 0, '5')`;

test.each<[string, ...unknown[]]>([
  ['SELECT id FROM t WHERE sum IS TRUE'],
  ['SELECT id FROM t WHERE sum >= ?', Decimal.from(1)],
  [`SELECT id FROM t WHERE datetime(at) < '2031' AND date(at) < ?`, '2031'],
  [`SELECT id FROM t WHERE date(at) < strftime('%Y', '2031-01-01')`],
  [`SELECT id FROM t WHERE at < '2030-01-01T10'`],
  ['SELECT id FROM t WHERE code = ?', Decimal.from(7)],
  [`SELECT id FROM t WHERE coalesce(code, sum) = '7' OR nullif(code, sum) = '7'`],
  ['SELECT count(*) FROM t GROUP BY coalesce(code, sum)'],
  ['SELECT sum FROM (SELECT c.* FROM t, codes c) GROUP BY sum'],
  ['SELECT sum FROM (SELECT sum FROM t UNION ALL SELECT sum FROM codes) GROUP BY sum'],
  ['SELECT sum FROM (SELECT *, decimal_add(1, 1) AS sum FROM codes) GROUP BY sum'],
  ['SELECT c.*, decimal_sub(0, sum) AS sum FROM codes c ORDER BY sum'],
  ['WITH codes AS (SELECT sum FROM t) SELECT sum FROM main.codes GROUP BY sum'],
  [`WITH t(code) AS (SELECT decimal_add(1, 1)) DELETE FROM t WHERE code = '7'`],
  [`WITH t(code) AS (SELECT decimal_add(1, 1)) UPDATE t SET fee = 0 WHERE code = '7'`],
  ['WITH c(a, b, code, d, sum) AS (SELECT * FROM t) SELECT sum FROM c GROUP BY sum'],
  [`WITH v(sum) AS (VALUES ('007')) SELECT id, EXISTS (SELECT 1 FROM v WHERE sum = '7') FROM t`],
  ['SELECT count(*) OVER (w RANGE 9e10 PRECEDING) FROM numbers WINDOW w AS (ORDER BY ms)'],
  ['UPDATE t SET fee = sum RETURNING fee'],
  ['UPDATE t SET (fee, code) = (SELECT sum, code FROM t WHERE id = 1)'],
  ['SELECT id FROM t WHERE (SELECT at, 1) = (at, 1)'],
  ['SELECT ms FROM numbers WHERE ms < later ORDER BY ms'],
  ['SELECT min(ms), max(ms), max(seconds) FROM numbers'],
  [`SELECT seconds FROM numbers WHERE seconds > strftime('%s', '2020-01-01') ORDER BY seconds`],
  ['SELECT seconds FROM numbers WHERE digits = seconds'],
])('is as SQLite has it: %s', (sql, ...values) => {
  const { rewritten, written } = open(tables);
  expect(JSON.stringify(rewritten(sql, values))).toBe(JSON.stringify(written(sql, values)));
});

test('a decimal is compared by value where no column makes SQLite convert it', () => {
  const { rewritten } = open(tables);
  const ids = (condition: string, ...decimals: string[]) =>
    rewritten(
      `SELECT id FROM t WHERE ${condition}`,
      decimals.map((text) => Decimal.from(text)),
    ).rows.map(({ id }) => id);
  expect(ids('? BETWEEN fee AND ?', '2', '10')).toEqual([1, 2]);
  expect(ids('? IN (fee, fee + 100)', '2.00')).toEqual([2]);
  expect(ids('code = ?', '7.00')).toEqual([2]);
});

test('the last second of the year 9999 lies in the future', () => {
  const now = Timestamp.from('2030-01-01T00:00Z');
  const { rows } = open(tables).rewritten('SELECT seconds FROM numbers WHERE seconds > ?', [now]);
  expect(rows).toEqual([{ seconds: 253402300799 }]);
});

test('a random result is sorted by the value that it shows', () => {
  const { rows } = open(tables).rewritten(
    'SELECT decimal_add(100 + abs(random() % 900), 0) AS drawn FROM t, t AS u ORDER BY drawn',
  );
  const drawn = rows.map((row) => row['drawn']);
  expect(drawn).toEqual([...drawn].sort());
});
