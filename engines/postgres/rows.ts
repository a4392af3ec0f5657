import pg from 'pg';
import type { SqlResult } from '../../values/step-database.js';
import { parseJson } from '../../values/json.js';
import { asStored, readDate, readDecimal, readInteger, readRows } from '../sql/columns.js';
import { readTimestamp } from '../sql/columns.js';

type TextReader = (text: string) => unknown;
type Nested = string | null | Nested[];

const readBytes: TextReader = (text) => new Uint8Array(Buffer.from(text.slice(2), 'hex'));

/** The oid of each built-in type, and that of its array type. Any other type arrives as text. */
const builtIn: [oid: number, arrayOid: number, read: TextReader][] = [
  [16, 1000, (text) => text === 't'], // boolean
  [17, 1001, readBytes], // bytea
  [20, 1016, readInteger], // bigint
  [21, 1005, Number], // smallint
  [23, 1007, Number], // integer
  [25, 1009, asStored], // text
  [114, 199, parseJson], // json
  [700, 1021, Number], // real
  [701, 1022, Number], // double precision
  [1042, 1014, asStored], // char
  [1043, 1015, asStored], // varchar
  [1082, 1182, readDate], // date
  [1114, 1115, readTimestamp], // timestamp
  [1184, 1185, readTimestamp], // timestamptz
  [1700, 1231, readDecimal], // numeric
  [2950, 2951, asStored], // uuid
  [3802, 3807, parseJson], // jsonb
];

// Not getTypeParser: the application around an embedded Mongrel may have replaced those parsers.
const { arrayParser } = pg.types as unknown as {
  arrayParser: { create(text: string): { parse(): Nested } };
};

function readNested(item: Nested, read: TextReader): unknown {
  if (item === null) return null;
  return Array.isArray(item) ? item.map((inner) => readNested(inner, read)) : read(item);
}

const readers = new Map<number, TextReader>();
for (const [oid, arrayOid, read] of builtIn) {
  readers.set(oid, read);
  readers.set(arrayOid, (text) => readNested(arrayParser.create(text).parse(), read));
}

/** Makes the driver hand every column over as the server's text. */
export const textOnly = { getTypeParser: () => asStored };

interface Answer {
  readonly fields: readonly pg.FieldDef[];
  readonly rows: unknown[][];
  readonly rowCount: number | null;
}

export function readResult(result: Answer): SqlResult {
  const columns = result.fields.map(({ name, dataTypeID }) => ({
    name,
    read: readers.get(dataTypeID) ?? asStored,
  }));
  return { rows: readRows(columns, result.rows), count: result.rowCount ?? result.rows.length };
}
