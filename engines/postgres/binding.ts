import { MongrelError } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import { toParameter, type Parameter } from '../sql/parameters.js';
import { interleave, listOpening, type Dialect, type Statement } from '../sql/statement.js';

const tokens = [
  /--[^\r\n]*|\/\*/,
  /[eE]'(?:[^'\\]|\\[^]|'')*'|'[^']*'|"[^"]*"/,
  /\$(?<tag>[a-zA-Z_\x80-\uffff][\w\x80-\uffff]*|)\$[^]*?\$\k<tag>\$/,
  /(?<word>[\w\x80-\uffff][\w$\x80-\uffff]*)/,
];

export const dialect: Dialect = {
  tokens: new RegExp(tokens.map((pattern) => pattern.source).join('|'), 'g'),
  nestsComments: true,
  // Inside a transaction block, the server itself stops CALL and DO from committing.
  verbs: new Set([
    ...['SELECT', 'INSERT', 'UPDATE', 'DELETE', 'MERGE', 'WITH', 'VALUES', 'TABLE'],
    ...['CALL', 'DO', 'LOCK', 'NOTIFY', 'CREATE', 'ALTER', 'DROP', 'TRUNCATE'],
  ]),
  refusals: [
    [/(?<![\w$])\$\d+/, 'write ${value} where a value belongs'],
    [/\bpg_(try_)?advisory_lock(_shared)?\b/i, 'use pg_advisory_xact_lock, which ends in time'],
    [/\bCREATE\s+(\w+\s+){0,2}TEMP(ORARY)?\s+(TABLE|VIEW|SEQUENCE)\b/i, 'use a WITH query'],
    [/\bINTO\s+TEMP(ORARY)?\s+(?!VALUES|SELECT|AS\b)\w+/i, 'use a WITH query'],
  ],
};

type Encoded = string | Buffer | null;

export interface Bound {
  readonly sql: string;
  readonly values: Encoded[];
  /** Whether the server is left to find the type of some value from its place. */
  readonly infers: boolean;
  /** Whether the server may keep it parsed. */
  readonly isKept: boolean;
}

/** The verbs that PREPARE takes. */
export const preparable = new Set([
  'SELECT',
  'INSERT',
  'UPDATE',
  'DELETE',
  'MERGE',
  'WITH',
  'VALUES',
]);

/**
 * The server parses a kept statement again when a table or a function of it changes. But it keeps
 * the types that it once found for the values, and does not notice that a type which the text names
 * has been replaced, or that a literal such as `'today'` or an enum's label now means something else.
 * So only a statement whose values all have built-in types is kept, and only without these.
 */
const literalOrCast = /['$]|::|\bCAST\b/i;

/**
 * Text and null have no cast, like a quoted literal and NULL, so that they suit a uuid or an enum
 * column. The server picks their type by their place in the statement, and never by content.
 */
const casts: Record<Parameter['kind'], string> = {
  null: '',
  text: '',
  bool: '::bool',
  int: '::int4',
  bigint: '::int8',
  float: '::float8',
  decimal: '::numeric',
  date: '::date',
  timestamp: '::timestamptz',
  bytes: '::bytea',
  json: '::jsonb',
};

export function bind(statement: Statement, values: readonly unknown[], isInUtc: boolean): Bound {
  requireFewEnough(values.length);
  const text = [...statement.text];
  const encoded: Encoded[] = [];
  let infers = false;
  let isKept = preparable.has(statement.verb) && !text.some((part) => literalOrCast.test(part));
  const placeholders = values.map((value, index) => {
    const dimensions = Array.isArray(value) ? dimensionsAt(statement, index) : 0;
    if (Array.isArray(value) && dimensions > 0) {
      text[index] = withoutListOpening(statement, index);
      encoded.push(arrayLiteral(value, index, dimensions));
      isKept = false;
      // Read as a `timestamp`, the text of an instant would lose its zone, and mean a time in UTC.
      return `($${index + 1}${!isInUtc && holdsInstants(value, index, dimensions) ? '::timestamptz[]' : ''})`;
    }
    const parameter = toParameter(value, index);
    const cast = castOf(parameter);
    encoded.push(encode(parameter));
    infers ||= cast === '';
    isKept &&= cast !== '';
    return `($${index + 1}${cast})`;
  });
  return { sql: interleave(text, placeholders), values: encoded, infers, isKept };
}

function requireFewEnough(count: number): void {
  const most = engineLimits.postgresValues;
  if (count <= most) return;
  const message = `the statement has ${count} values, and PostgreSQL takes at most ${most}`;
  throw new MongrelError('failed', message, {
    hint: 'split it, or bind a list as one value, as in unnest(${ids}::int[])',
  });
}

/** An integer has the type that its literal would have, which is what functions are declared for. */
function castOf(parameter: Parameter): string {
  if (parameter.kind === 'int' && Math.abs(parameter.value) >= 2 ** 31) return casts.bigint;
  return casts[parameter.kind];
}

function encode(parameter: Parameter): Encoded {
  if (parameter.kind === 'null') return null;
  return parameter.kind === 'bytes' ? parameter.value : String(parameter.value);
}

/** Such as `::numeric(9, 2)[]`, or the `AS int[]` of a CAST. A quoted name has been blanked out. */
const arrayCast = /^\s*(?:::|AS\s)[\w\s.\x80-\uffff]+(?:\([\d\s,]+\)[\w\s]*)?((?:\[\]\s*)+)/i;

/** Those of the array that this place takes, or 0 if an array is JSON there. */
function dimensionsAt(statement: Statement, index: number): number {
  const [before = '', after = ''] = statement.code.slice(index, index + 2);
  const brackets = arrayCast.exec(after)?.[1];
  if (brackets !== undefined) return brackets.split('[').length - 1;
  if (/\b(ANY|ALL)\s*\(\s*$/i.test(before) && /^\s*\)/.test(after)) return 1;
  return listOpening(statement, index) === null ? 0 : 1;
}

function holdsInstants(items: readonly unknown[], index: number, dimensions: number): boolean {
  return items.flat(dimensions - 1).some((item) => toParameter(item, index).kind === 'timestamp');
}

/** `IN (list)` becomes `= ANY (array)`: one statement for lists of every length, even empty. */
function withoutListOpening(statement: Statement, index: number): string {
  const before = statement.text[index] ?? '';
  const opening = listOpening(statement, index);
  if (opening === null) return before;
  return before.slice(0, opening.index) + (opening[1] === undefined ? ' = ANY (' : ' <> ALL (');
}

/** The text of an array, for binding as one value. `index` is that value's, for errors. */
export function arrayLiteral(items: readonly unknown[], index = 0, dimensions = 1): string {
  const literals = Array.from(items, (item) => {
    if (dimensions > 1 && Array.isArray(item)) return arrayLiteral(item, index, dimensions - 1);
    const encoded = encode(toParameter(item, index));
    if (encoded === null) return 'NULL';
    const text = typeof encoded === 'string' ? encoded : `\\x${encoded.toString('hex')}`;
    return `"${text.replace(/["\\]/g, '\\$&')}"`;
  });
  return `{${literals.join(',')}}`;
}
