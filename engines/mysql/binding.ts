import mysql from 'mysql2';
import { MongrelError } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import { Timestamp } from '../../values/time.js';
import { toParameter, type Parameter } from '../sql/parameters.js';
import { interleave, listOpening, type Dialect, type Statement } from '../sql/statement.js';
import { needsBareMark } from './bare-marks.js';
import { floatsAtRisk } from './json-floats.js';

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
  /** For the driver, except that each Timestamp still has to become a local time. */
  readonly values: unknown[];
  /** Which of them are text whose type the server takes from its place, and keeps. */
  readonly textPlaces: number[];
}

const { TypedParameter } = mysql;
const decimalDigits = 65;
const decimalPlaces = 30;
const emptyList = 'SELECT NULL FROM DUAL WHERE FALSE';

export function bind(statement: Statement, values: readonly unknown[], isMariadb: boolean): Bound {
  const encoded: unknown[] = [];
  const textPlaces: number[] = [];
  const place = (value: unknown, index: number): string => {
    const parameter = toParameter(value, index);
    const isCast = !isMariadb && !needsBareMark(statement, index);
    if (isCast && parameter.kind === 'null') return ' NULL ';
    if (!isMariadb && parameter.kind === 'text') textPlaces.push(encoded.length);
    encoded.push(encode(parameter));
    const placeholder = placeholderOf(parameter, isCast);
    const floats = !isMariadb && parameter.kind === 'json' ? floatsAtRisk(parameter.value) : [];
    if (floats.length === 0) return placeholder;
    for (const [path, float] of floats) encoded.push(path, TypedParameter.DOUBLE(float));
    return ` JSON_REPLACE(${placeholder}${', ?, CAST(? AS DOUBLE)'.repeat(floats.length)})`;
  };
  const placeholders = values.map((value, index) => {
    if (!Array.isArray(value) || listOpening(statement, index) === null) return place(value, index);
    return value.length === 0 ? emptyList : Array.from(value, (item) => place(item, index)).join();
  });
  if (encoded.length > engineLimits.mysqlValues) throw tooManyValues(encoded.length);
  return { sql: interleave(statement.text, placeholders), values: encoded, textPlaces };
}

/**
 * MariaDB takes each value's type as it is sent. MySQL takes a bare mark's type from its place, and
 * keeps it: a decimal gains 30 places, and after one float all go through a double. So there each
 * value is cast, but for text, which must take the type and the collation of the column it meets.
 */
function placeholderOf(parameter: Parameter, isCast: boolean): string {
  // The driver's own dates stop at the millisecond, so these go as text.
  if (parameter.kind === 'date') return ' CAST(? AS DATE)';
  if (parameter.kind === 'timestamp') return ' CAST(? AS DATETIME(6))';
  if (!isCast) return '?';
  switch (parameter.kind) {
    case 'bool':
    case 'int':
    case 'bigint':
      return ' CAST(? AS SIGNED)';
    case 'float':
      return ' CAST(? AS DOUBLE)';
    case 'decimal':
      return ` CAST(? AS DECIMAL(${decimalDigits}, ${scaleOf(parameter.value)}))`;
    case 'bytes':
      return ' CAST(? AS BINARY)';
    case 'json':
      return ' CAST(? AS JSON)';
    default:
      return '?';
  }
}

/** Trailing zeros are given up where the server has no room for them. */
function scaleOf(digits: string): number {
  const [whole = '', fraction = ''] = digits.replace(/^-?0?/, '').split('.');
  return Math.min(fraction.length, decimalPlaces, decimalDigits - whole.length);
}

function tooManyValues(count: number): MongrelError {
  const cause = `the statement has ${count} values, and MySQL takes at most ${engineLimits.mysqlValues}`;
  return new MongrelError('failed', cause, { hint: 'split it, or its list, into several' });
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
      return Timestamp.from(parameter.value);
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
