/**
 * A BIT column arrives as bytes. Some expressions of that type arrive as decimal digits instead,
 * under the same type: on MariaDB most do, and on MySQL those of a few functions. So 0x37 can be 55
 * or 7, and the column's description and the statement have to tell which.
 */
import type { FieldPacket } from 'mysql2';
import { MongrelError } from '../../values/errors.js';
import { readInteger, type ColumnReader } from '../sql/columns.js';

export interface Origin {
  readonly isMariadb: boolean;
  /** The statement, without its comments and quoted text. */
  readonly code: readonly string[];
}

type Form = 'bytes' | 'digits' | 'either';

const binaryFlag = 128;
/** What a procedure selects cannot be seen. */
const mariadbSendsBytes = /\b(OVER|CALL)\b/i;
const mysqlSendsDigits = /\b(COALESCE|IFNULL|GREATEST|LEAST|ANY_VALUE|CALL)\b/i;

export function bitsReader(field: FieldPacket, origin: Origin): ColumnReader {
  const width = field.columnLength ?? 64;
  const form = formOf(field, origin);
  return (stored: Buffer) => {
    const bytes = BigInt(`0x0${stored.toString('hex')}`);
    const text = stored.toString('latin1');
    if (form === 'bytes' || !/^(0|[1-9]\d*)$/.test(text)) return readInteger(bytes);
    const couldBeBytes = stored.length === Math.ceil(width / 8) && bytes < 1n << BigInt(width);
    if (form === 'digits' || !couldBeBytes) return readInteger(text);
    throw new MongrelError('failed', `the server's answer could mean ${text} or ${bytes}`, {
      hint: 'add 0 to this BIT expression, which makes it a number',
    });
  };
}

function formOf({ flags, schema, orgTable }: FieldPacket, { isMariadb, code }: Origin): Form {
  const uses = (pattern: RegExp): boolean => code.some((part) => pattern.test(part));
  if (isMariadb) {
    if ((Number(flags) & binaryFlag) === 0) return 'bytes';
    return uses(mariadbSendsBytes) ? 'either' : 'digits';
  }
  // Only a table's own column has a schema. An expression in a view has the view for its table.
  if (schema !== '') return 'bytes';
  return orgTable !== '' || uses(mysqlSendsDigits) ? 'either' : 'bytes';
}
