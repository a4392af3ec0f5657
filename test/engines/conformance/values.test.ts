/** Conformance: every type goes into a column and comes back the same, in any time zone. */
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { jest } from '@jest/globals';
import fc from 'fast-check';
import { fromJsonForm, fromStepResult, toJsonForm } from '../../../values/convert.js';
import { Decimal } from '../../../values/decimal.js';
import { CalendarDate, Timestamp } from '../../../values/time.js';
import type { Json, ScalarKind } from '../../../values/types.js';
import { isMysql, type EngineKind } from '../../support/databases.js';
import { testSeed } from '../../support/random.js';
import { describeEach, dialectKinds, emptyDatabase, failure, setUp, tagOf } from '../harness.js';
import type { Fixture } from '../harness.js';

const seed = testSeed('engine values');

type ByEngine = [postgres: string, mysql: string, sqlite: string];

function pick(kind: EngineKind, [postgres, mysql, sqlite]: ByEngine): string {
  return kind === 'sqlite' ? sqlite : isMysql(kind) ? mysql : postgres;
}

const columns: Record<ScalarKind, ByEngine> = {
  bool: ['BOOLEAN', 'BOOLEAN', 'BOOLEAN'],
  int: ['BIGINT', 'BIGINT', 'INTEGER'],
  bigint: ['BIGINT', 'BIGINT', 'INTEGER'],
  float: ['DOUBLE PRECISION', 'DOUBLE', 'REAL'],
  text: ['TEXT', 'LONGTEXT', 'TEXT'],
  decimal: ['NUMERIC(65, 30)', 'DECIMAL(65, 30)', 'DECIMAL TEXT'],
  date: ['DATE', 'DATE', 'DATE'],
  timestamp: ['TIMESTAMPTZ', 'DATETIME(6)', 'TIMESTAMP'],
  bytes: ['BYTEA', 'LONGBLOB', 'BLOB'],
  json: ['JSONB', 'JSON', 'JSON TEXT'],
};

const [first, last] = ['0001-01-01T00:00:00.000000Z', '9999-12-31T23:59:59.999999Z'];
const instants = fc
  .bigInt(Timestamp.from(first).epochMicroseconds, Timestamp.from(last).epochMicroseconds)
  .map((microseconds) => Timestamp.from(microseconds).toString());
// PostgreSQL's text cannot hold NUL.
const texts = fc.string({ unit: 'binary' }).filter((text) => !text.includes('\0'));
const floats = fc.double({ noNaN: true, noDefaultInfinity: true }).map((float) => float + 0);
const decimals = fc
  .bigInt(-(10n ** 65n) + 1n, 10n ** 65n - 1n)
  .map((digits) => Decimal.from(`${digits}e-30`).toString());
const jsonLeaves = fc.oneof(texts, floats, fc.boolean(), fc.constant(null));
const documents = fc.oneof(fc.array(jsonLeaves), fc.dictionary(texts, fc.array(jsonLeaves)));

/** In their JSON forms. */
const samples: Record<ScalarKind, [random: fc.Arbitrary<unknown>, edges: Json[]]> = {
  bool: [fc.boolean(), [true, false]],
  int: [fc.maxSafeInteger(), [0, 2 ** 31, -(2 ** 31), 2 ** 53 - 1, 1 - 2 ** 53]],
  bigint: [
    fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String),
    ['9007199254740993', '9223372036854775807', '-9223372036854775808'],
  ],
  float: [floats, [0.1, 3, 2 ** 53, 5e-324, Number.MAX_VALUE]],
  text: [texts, ['', ' a ', '007', '1e3', '2026-03-31', 'null', '{"a":1}', '\\\'"?$1', '😀é']],
  decimal: [decimals, [`0.${'0'.repeat(29)}1`, `-${'9'.repeat(35)}.${'9'.repeat(30)}`]],
  date: [instants.map((at) => at.slice(0, 10)), ['0001-01-01', '1582-10-10', '9999-12-31']],
  timestamp: [
    instants,
    [first, last, '1969-12-31T23:59:59.999999Z', '2026-03-29T02:30:00.000001Z'],
  ],
  bytes: [fc.uint8Array().map((bytes) => Buffer.from(bytes).toString('base64')), ['', 'AP8A']],
  json: [documents, [[], {}, { deep: [{ n: 9007199254740991, text: '1' }] }]],
};

async function roundTrip(fixture: Fixture, kind: ScalarKind, forms: unknown[]): Promise<unknown[]> {
  const type = { kind: 'nullable', of: { kind } } as const;
  return fixture.transact(async (access) => {
    const sql = tagOf(access);
    for (const [id, form] of forms.entries()) {
      await sql`INSERT INTO cells VALUES (${id}, ${fromJsonForm(type, form, 'in')})`;
    }
    const { rows } = await sql`SELECT cell FROM cells ORDER BY id`;
    await sql`DELETE FROM cells`;
    return rows.map((row) => toJsonForm(type, fromStepResult(type, row.cell, 'out')));
  });
}

async function withCells(kind: EngineKind, column: ByEngine): Promise<Fixture> {
  const fixture = await setUp(kind);
  await fixture.database.query(`CREATE TABLE cells (id INT, cell ${pick(kind, column)})`);
  return fixture;
}

describeEach('values', valueTests, dialectKinds);

function valueTests(kind: EngineKind): void {
  test.each(Object.keys(columns) as ScalarKind[])('%s round-trips', async (type) => {
    const fixture = await withCells(kind, columns[type]);
    const [random, edges] = samples[type];
    const property = fc.asyncProperty(fc.array(random), async (forms) => {
      expect(await roundTrip(fixture, type, forms)).toEqual(forms);
    });
    await fc.assert(property, { seed, numRuns: 20, examples: [[[...edges, null]]] });
  });

  test('arrive as the same JavaScript types', async () => {
    const { sql, database } = await setUp(kind);
    await database.query(`CREATE TABLE typed (small BIGINT, large BIGINT, price DECIMAL(12, 2),
      day DATE, moment ${pick(kind, ['TIMESTAMP', 'TIMESTAMP(6)', 'DATETIME'])},
      raw ${pick(kind, columns.bytes)}, document JSON, single FLOAT(24))`);
    await sql`INSERT INTO typed VALUES (7, 9007199254740993, 9.5, '2026-03-31',
      '2026-03-31 14:30:00.000123', ${new Uint8Array([9, 0, 255]).subarray(1)}, '{"a": [1]}', 0.1)`;
    const [row] = (await sql`SELECT * FROM typed`).rows;
    expect(row).toMatchObject({
      small: 7,
      large: 9007199254740993n,
      document: { a: [1] },
      single: 0.1,
    });
    expect(row.raw).toStrictEqual(new Uint8Array([0, 255]));
    expect(
      [row.price, row.day, row.moment].map((value) => [value.constructor, `${value}`]),
    ).toEqual([
      [Decimal, '9.50'],
      [CalendarDate, '2026-03-31'],
      [Timestamp, '2026-03-31T14:30:00.000123Z'],
    ]);
  });

  test('stay text when text looks like something else', async () => {
    const { sql } = await setUp(kind);
    const { rows } =
      await sql`SELECT ${'007'} AS a, ${'2026-03-31'} AS b, ${'{"a":1}'} AS c, ${7} AS d`;
    expect(rows).toEqual([{ a: '007', b: '2026-03-31', c: '{"a":1}', d: 7 }]);
  });

  test('keep decimal arithmetic exact', async () => {
    const { sql } = await withCells(kind, ['NUMERIC(30, 2)', 'DECIMAL(30, 2)', 'DECIMAL TEXT']);
    await sql`INSERT INTO cells VALUES (1, ${Decimal.from('12345678901234567890.10')})`;
    for (const amount of [Decimal.from('0.01'), 1, 9007199254740993n]) {
      if (kind === 'sqlite') await sql`UPDATE cells SET cell = decimal_sub(cell, ${amount})`;
      else await sql`UPDATE cells SET cell = cell - ${amount}`;
    }
    expect(`${(await sql`SELECT cell FROM cells`).rows[0].cell}`).toBe('12336671701979826896.09');
  });

  test('keep a JSON scalar that is bound as JSON text, and refuse to lose digits', async () => {
    const { sql } = await withCells(kind, columns.json);
    const scalars = ['123', 'plain', 1.5, true, null];
    for (const [id, scalar] of scalars.entries()) {
      await sql`INSERT INTO cells VALUES (${id}, ${JSON.stringify(scalar)})`;
    }
    const select = () => sql`SELECT cell FROM cells ORDER BY id`;
    expect((await select()).rows.map((row) => row.cell)).toEqual(scalars);
    await sql`INSERT INTO cells VALUES (9, '[9007199254740993]')`;
    await expect(select()).rejects.toMatchObject(failure('failed', /lose digits/));
  });

  test('bind the same from a Date, and from another copy of the package', async () => {
    const { sql } = await setUp(kind);
    const ours = [Decimal.from('9.50'), CalendarDate.from('2026-03-31'), Timestamp.from(0n)];
    let theirs: unknown[] = [];
    await jest.isolateModulesAsync(async () => {
      const [decimal, time] = [
        await import('../../../values/decimal.js'),
        await import('../../../values/time.js'),
      ];
      theirs = [
        decimal.Decimal.from('9.50'),
        time.CalendarDate.from('2026-03-31'),
        time.Timestamp.from(0n),
      ];
    });
    expect(theirs[0]).not.toBeInstanceOf(Decimal);
    const echo = async ([a, b, c]: unknown[]) =>
      JSON.stringify((await sql`SELECT ${a} AS a, ${b} AS b, ${c} AS c`).rows);
    const expected = '[{"a":"9.50","b":"2026-03-31","c":"1970-01-01T00:00:00.000000Z"}]';
    for (const values of [ours, theirs, [ours[0], ours[1], new Date(0)]]) {
      expect(await echo(values)).toBe(expected);
    }
  });

  test("do not depend on the process's time zone, and a closed engine lets it exit", async () => {
    const database = await emptyDatabase(kind);
    const zoneless = pick(kind, ['TIMESTAMP', 'DATETIME(6)', 'DATETIME']);
    await database.query(`CREATE TABLE moments (day DATE, moment ${zoneless})`);
    // Samoa skipped that day, and Berlin that hour.
    const row = { day: '2011-12-30', moment: '2026-03-29T02:30:00.000001Z' };
    const args = ['test/engines/store-moment.mjs'];
    for (const [index, TZ] of ['Pacific/Apia', 'Europe/Berlin'].entries()) {
      const { stdout } = await promisify(execFile)(
        process.execPath,
        [...args, database.url, row.day, row.moment],
        { env: { ...process.env, TZ } },
      );
      expect(JSON.parse(stdout)).toEqual(Array(index + 1).fill(row));
    }
  });
}
