/** Any SQLite column can hold any value. Its declared type says what the value stands for. */
import type Database from 'better-sqlite3';
import { Decimal } from '../../values/decimal.js';
import { parseJson } from '../../values/json.js';
import { readDate, readDecimal, readInteger, readTimestamp, type Column } from '../sql/columns.js';
import { meaningOf, placesOf } from './schema.js';

type Stored = string | number | bigint | Buffer;
type Reader = (stored: Stored) => unknown;

function readPlain(stored: Stored): unknown {
  if (typeof stored === 'bigint') return readInteger(stored);
  return typeof stored === 'object' ? new Uint8Array(stored) : stored;
}

function fromText(read: (text: string) => unknown): Reader {
  return (stored) => (typeof stored === 'string' ? read(stored) : readPlain(stored));
}

/** A column without TEXT in its type stores 9.50 as the float 9.5. Its places are put back. */
function decimalReader(places: number): Reader {
  return (stored) => {
    if (typeof stored === 'object') return readPlain(stored);
    const value = readDecimal(String(stored));
    return value instanceof Decimal && value.scale < places ? value.round(places) : value;
  };
}

/** Some applications write a date with a time of midnight. */
function readDay(text: string): unknown {
  const day = readDate(text.replace(/[T ]00:00(:00(\.0+)?)?(Z|\+00(:?00)?)?$/i, ''));
  return typeof day === 'string' ? text : day;
}

/** SQLite takes a bare date for its midnight. */
function readMoment(text: string): unknown {
  const moment = readTimestamp(/^[\d-]{10}$/.test(text) ? `${text} 00:00` : text);
  return typeof moment === 'string' ? text : moment;
}

function readerOf(declared: string): Reader {
  switch (meaningOf(declared)) {
    case 'decimal':
      return decimalReader(placesOf(declared) ?? 0);
    case 'date':
      return fromText(readDay);
    case 'timestamp':
      return fromText(readMoment);
    case 'json':
      return fromText(parseJson);
    case undefined:
      return readPlain;
  }
}

export function columnsOf(statement: Database.Statement): Column[] {
  return statement.columns().map(({ name, type }) => ({ name, read: readerOf(type ?? '') }));
}
