/** Any SQLite column can hold any value. Its declared type says what the value stands for. */
import type Database from 'better-sqlite3';
import { Decimal } from '../../values/decimal.js';
import { parseJson } from '../../values/json.js';
import { readDate, readDecimal, readInteger, readTimestamp, type Column } from '../sql/columns.js';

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

function readerOf(declared: string): Reader {
  switch (/^[a-z]*/i.exec(declared)?.[0].toUpperCase()) {
    case 'DECIMAL':
    case 'NUMERIC':
      return decimalReader(Number(/,\s*(\d+)/.exec(declared)?.[1] ?? 0));
    case 'DATE':
      return fromText(readDate);
    case 'DATETIME':
    case 'TIMESTAMP':
    case 'TIMESTAMPTZ':
      return fromText(readTimestamp);
    case 'JSON':
    case 'JSONB':
      return fromText(parseJson);
    default:
      return readPlain;
  }
}

export function columnsOf(statement: Database.Statement): Column[] {
  return statement.columns().map(({ name, type }) => ({ name, read: readerOf(type ?? '') }));
}
