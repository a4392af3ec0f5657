import mysql, { type FieldPacket, type ResultSetHeader } from 'mysql2';
import type { Row, SqlResult } from '../../values/step-database.js';
import { parseJson } from '../../values/json.js';
import { readDate, readDecimal, readInteger, readRows } from '../sql/columns.js';
import { readTimestamp, type ColumnReader } from '../sql/columns.js';
import type { Statement } from '../sql/statement.js';
import { bitsReader, type Origin } from './bits.js';

/** What the server answers to one statement. */
export type Answer = { header: ResultSetHeader } | { rows: Row[] };

const { Types } = mysql;

const readers = new Map<number | undefined, ColumnReader>([
  [Types.LONGLONG, readInteger],
  [Types.FLOAT, readSingle],
  [Types.DECIMAL, readDecimal],
  [Types.NEWDECIMAL, readDecimal],
  [Types.DATE, readDate],
  [Types.DATETIME, readTimestamp],
  [Types.TIMESTAMP, readTimestamp],
  [Types.JSON, parseJson],
]);

/** The fewest digits that make this 32-bit float, as PostgreSQL gives: 0.1, not 0.100000001. */
function readSingle(single: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const short = Number(single.toPrecision(digits));
    if (Math.fround(short) === single) return short;
  }
  return single;
}

function readOther(stored: unknown): unknown {
  return Buffer.isBuffer(stored) ? new Uint8Array(stored) : stored;
}

function readerOf(field: FieldPacket, origin: Origin): ColumnReader {
  if (field.columnType === Types.BIT) return bitsReader(field, origin);
  // MariaDB's JSON is text with a flag.
  if (field.extendedFormat === 'json') return parseJson;
  return readers.get(field.columnType) ?? readOther;
}

/** The driver gives one answer bare, and those of a script or a CALL as two parallel lists. */
export function readAnswers(results: unknown, fields: unknown, origin: Origin): Answer[] {
  if (!Array.isArray(results)) return [{ header: results as ResultSetHeader }];
  const listed = (fields ?? []) as unknown[];
  if (listed[0] === undefined || Array.isArray(listed[0])) {
    return results.flatMap((result, index) => readAnswers(result, listed[index], origin));
  }
  const columns = (listed as FieldPacket[]).map((field) => ({
    name: field.name,
    read: readerOf(field, origin),
  }));
  return [{ rows: readRows(columns, results as unknown[][]) }];
}

export function rowsOf(answer: Answer | undefined): Row[] {
  return answer !== undefined && 'rows' in answer ? answer.rows : [];
}

export function readResult(statement: Statement, answers: Answer[]): SqlResult {
  const [answer] = answers;
  if (answer !== undefined && 'header' in answer) {
    return { rows: [], count: rowsMatched(statement, answer.header) };
  }
  const rows = rowsOf(answer);
  const resultSets = answers.filter((each) => 'rows' in each).map(rowsOf);
  return { rows, count: rows.length, ...(resultSets.length > 1 && { resultSets }) };
}

/** The server counts twice a row that an upsert changes. */
function rowsMatched({ verb, code }: Statement, header: ResultSetHeader): number {
  const upserts = verb === 'INSERT' && code.some((part) => /\bON\s+DUPLICATE\s+KEY\b/i.test(part));
  if (!upserts && verb !== 'REPLACE') return header.affectedRows;
  // Only a statement of several rows has a summary, whose first number is how many there were.
  const records = Number(/\d+/.exec(header.info)?.[0] ?? 1);
  return Math.min(records, header.affectedRows);
}
