import mysql from 'mysql2';
import { MongrelError } from '../../values/errors.js';
import { toParameter, type Parameter } from '../sql/parameters.js';
import { interleave, listOpening, type Dialect, type Statement } from '../sql/statement.js';

const tokens = [
  // The server runs what is in a /*! comment, so its mark is kept as code, to be refused.
  /(?<word>\/\*M?!)/,
  /(?:#|--(?=\s|$))[^\n]*|\/\*/,
  /'(?:[^'\\]|\\[^])*'|"(?:[^"\\]|\\[^])*"|`[^`]*`/,
];

export const dialect: Dialect = {
  tokens: new RegExp(tokens.map((pattern) => pattern.source).join('|'), 'g'),
  nestsComments: false,
  // No DDL, which commits. Inside XA the server itself stops a procedure from committing.
  verbs: new Set([
    ...['SELECT', 'INSERT', 'UPDATE', 'DELETE', 'REPLACE'],
    ...['WITH', 'VALUES', 'TABLE', 'CALL'],
  ]),
  refusals: [
    [/\?/, 'write ${value} where a value belongs'],
    [/\/\*M?!/, 'write what is in the comment as plain SQL'],
    [/\b(GET_LOCK|RELEASE_ALL_LOCKS)\b/i, 'a named lock outlasts the transaction; lock a row'],
    [/\bINTO\s+(OUTFILE|DUMPFILE)\b/i, 'writing a file cannot be rolled back'],
  ],
};

export interface Bound {
  readonly sql: string;
  readonly values: unknown[];
}

const { TypedParameter } = mysql;
const decimalDigits = 65;
const decimalPlaces = 30;
const emptyList = 'SELECT NULL FROM DUAL WHERE FALSE';

export function bind(statement: Statement, values: readonly unknown[], isMariadb: boolean): Bound {
  const encoded: unknown[] = [];
  const place = (value: unknown, index: number): string => {
    const parameter = toParameter(value, index);
    encoded.push(encode(parameter));
    return placeholderOf(parameter, isMariadb);
  };
  const placeholders = values.map((value, index) => {
    if (!Array.isArray(value) || listOpening(statement, index) === null) return place(value, index);
    return value.length === 0 ? emptyList : Array.from(value, (item) => place(item, index)).join();
  });
  return { sql: interleave(statement.text, placeholders), values: encoded };
}

/** The driver's own dates stop at the millisecond, so these go as text and are cast. */
function placeholderOf({ kind }: Parameter, isMariadb: boolean): string {
  if (kind === 'date') return ' CAST(? AS DATE)';
  if (kind === 'timestamp') return ' CAST(? AS DATETIME(6))';
  return kind === 'json' && !isMariadb ? ' CAST(? AS JSON)' : '?';
}

/** Left to itself the driver sends numbers as doubles and the rest as text: inexact either way. */
function encode(parameter: Parameter): unknown {
  switch (parameter.kind) {
    case 'null':
      return null;
    case 'int':
    case 'bigint':
      return TypedParameter.LONGLONG(parameter.value);
    case 'float':
      return TypedParameter.DOUBLE(parameter.value);
    case 'decimal':
      return TypedParameter.NEWDECIMAL(checkedDecimal(parameter.value));
    case 'timestamp':
      return parameter.value.replace('T', ' ').replace('Z', '');
    default:
      return parameter.value;
  }
}

/** The server would round a longer one, or clamp it, without an error. */
function checkedDecimal(digits: string): string {
  const [whole = '', fraction = ''] = digits.replace(/^-?0?/, '').split('.');
  const places = fraction.replace(/0+$/, '').length;
  if (places <= decimalPlaces && whole.length + places <= decimalDigits) return digits;
  const limit = `${decimalDigits} digits, ${decimalPlaces} of them after the point`;
  throw new MongrelError('failed', `a decimal in MySQL has at most ${limit}`, {
    hint: 'round it first',
  });
}
