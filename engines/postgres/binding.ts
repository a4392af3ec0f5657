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
}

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

export function bind(statement: Statement, values: readonly unknown[]): Bound {
  const text = [...statement.text];
  const encoded: Encoded[] = [];
  let infers = false;
  const placeholders = values.map((value, index) => {
    if (Array.isArray(value) && takesArray(statement, index)) {
      text[index] = withoutListOpening(statement, index);
      encoded.push(arrayLiteral(value, index));
      return `($${index + 1})`;
    }
    const parameter = toParameter(value, index);
    const cast = castOf(parameter);
    encoded.push(encode(parameter));
    infers ||= cast === '';
    return `($${index + 1}${cast})`;
  });
  return { sql: interleave(text, placeholders), values: encoded, infers };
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

function takesArray(statement: Statement, index: number): boolean {
  const [before = '', after = ''] = statement.code.slice(index, index + 2);
  if (/^\s*::[\w\s.]+(\([\d\s,]+\))?\s*\[\]/.test(after)) return true;
  if (/\b(ANY|ALL)\s*\(\s*$/i.test(before) && /^\s*\)/.test(after)) return true;
  return listOpening(statement, index) !== null;
}

/** `IN (list)` becomes `= ANY (array)`: one statement for lists of every length, even empty. */
function withoutListOpening(statement: Statement, index: number): string {
  const before = statement.text[index] ?? '';
  const opening = listOpening(statement, index);
  if (opening === null) return before;
  return before.slice(0, opening.index) + (opening[1] === undefined ? ' = ANY (' : ' <> ALL (');
}

/** The text of an array, for binding as one value. `index` is that value's, for errors. */
export function arrayLiteral(items: readonly unknown[], index = 0): string {
  const literals = Array.from(items, (item) => {
    const encoded = encode(toParameter(item, index));
    if (encoded === null) return 'NULL';
    const text = typeof encoded === 'string' ? encoded : `\\x${encoded.toString('hex')}`;
    return `"${text.replace(/["\\]/g, '\\$&')}"`;
  });
  return `{${literals.join(',')}}`;
}
