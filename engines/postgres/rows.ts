import pg from 'pg';
import type { SqlResult } from '../../values/step-database.js';
import { parseJson } from '../../values/json.js';
import { Timestamp } from '../../values/time.js';
import { asStored, readDate, readDecimal, readInteger, readRows } from '../sql/columns.js';
import { readTimestamp } from '../sql/columns.js';

export type TextReader = (text: string) => unknown;
type Nested = string | null | Nested[];

const readBytes: TextReader = (text) => new Uint8Array(Buffer.from(text.slice(2), 'hex'));

/** The calendar repeats itself every 400 years. */
const microsecondsIn400Years = 146_097n * 86_400_000_000n;

/** In a zone other than UTC, the first and the last instants fall in the years 1 BC and 10000. */
export function readInstant(text: string): unknown {
  const [, late, early] = /^(?:10000(-01-01 .*)|0001(-12-31 .*) BC)$/.exec(text) ?? [];
  const dayAndTime = late ?? early;
  if (dayAndTime === undefined) return readTimestamp(text);
  try {
    const { epochMicroseconds } = Timestamp.from(`2000${dayAndTime}`);
    const cycles = late === undefined ? -5n : 20n;
    return Timestamp.from(epochMicroseconds + cycles * microsecondsIn400Years);
  } catch {
    return text;
  }
}

/** Of `timestamp`, which has no zone. */
export const timestampOid = 1114;

/** The oid of each built-in type, and that of its array type. Any other scalar arrives as text. */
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
  [timestampOid, 1115, readTimestamp],
  [1184, 1185, readInstant], // timestamptz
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

export interface ColumnType {
  /** The oid of the type that is left when its domains and arrays are taken away. */
  readonly base: number;
  /** More than one in an array of a domain that is itself an array. Dimensions do not count. */
  readonly arrays: number;
}

const readers = new Map(builtIn.map(([oid, , read]) => [oid, read]));
const types = new Map<number, ColumnType>();
for (const [base, arrayOid] of builtIn) {
  types.set(base, { base, arrays: 0 }).set(arrayOid, { base, arrays: 1 });
}

export function builtInType(oid: number): ColumnType | undefined {
  return types.get(oid);
}

/** `readLocal` reads the times that have no zone. Without it they are in UTC. */
export function readerOf({ base, arrays }: ColumnType, readLocal?: TextReader): TextReader {
  if (arrays === 0) {
    return (base === timestampOid ? readLocal : undefined) ?? readers.get(base) ?? asStored;
  }
  const readItem = readerOf({ base, arrays: arrays - 1 }, readLocal);
  return (text) => readNested(arrayParser.create(text).parse(), readItem);
}

/** Makes the driver hand every column over as the server's text. */
export const textOnly = { getTypeParser: () => asStored };

export interface Answer {
  readonly fields: readonly pg.FieldDef[];
  readonly rows: unknown[][];
  readonly rowCount: number | null;
}

/** Without a reader for each column, it knows only the built-in types, as Mongrel's own SQL needs. */
export function readResult(result: Answer, given?: readonly TextReader[]): SqlResult {
  const columns = result.fields.map(({ name, dataTypeID: base }, index) => ({
    name,
    read: given?.[index] ?? readerOf(builtInType(base) ?? { base, arrays: 0 }),
  }));
  return { rows: readRows(columns, result.rows), count: result.rowCount ?? result.rows.length };
}
