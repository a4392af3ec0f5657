import type { Decimal } from './decimal.js';
import { MongrelError } from './errors.js';
import { limits } from './limits.js';
import { suggestName } from './suggest.js';
import { isName, quoted } from './text.js';
import type { CalendarDate, Timestamp } from './time.js';

export const scalarKinds = [
  'bool',
  'text',
  'int',
  'bigint',
  'float',
  'decimal',
  'date',
  'timestamp',
  'bytes',
  'json',
] as const;

export type ScalarKind = (typeof scalarKinds)[number];

export type Fields = Readonly<Record<string, ValueType>>;

export interface RecordType {
  readonly kind: 'record';
  readonly fields: Fields;
}

/** A type as plans and catalogs store it. */
export type ValueType =
  | { readonly kind: ScalarKind }
  | { readonly kind: 'nullable'; readonly of: ValueType }
  | { readonly kind: 'list'; readonly of: ValueType }
  | RecordType;

/** A value as steps and expressions see it. Its type is known from elsewhere. */
export type Value =
  | null
  | boolean
  | string
  | number
  | bigint
  | Decimal
  | CalendarDate
  | Timestamp
  | Uint8Array
  | readonly Value[]
  | RecordValue;

export interface RecordValue {
  readonly [field: string]: Value;
}

/** A value as it travels and is stored: its JSON form. */
export type Json = null | boolean | string | number | readonly Json[] | JsonObject;

export interface JsonObject {
  readonly [key: string]: Json;
}

/** A type as a step library writes it: `'text?'`, `['int']`, `{ a: 'int' }`. */
export type DeclaredType =
  | ScalarKind
  | `${ScalarKind}?`
  | readonly [DeclaredType]
  | { readonly [field: string]: DeclaredType };

export function isScalarKind(name: string): name is ScalarKind {
  return (scalarKinds as readonly string[]).includes(name);
}

const widenings: Partial<Record<string, readonly string[]>> = {
  int: ['bigint', 'decimal', 'float'],
  bigint: ['decimal'],
};

/** Whether both kinds are scalar, and every value of the first is one of the second too. */
export function scalarWidens(from: string, to: string): boolean {
  return isScalarKind(from) && (from === to || (widenings[from]?.includes(to) ?? false));
}

/** Reads a declared type. `place` names it in errors. */
export function parseDeclaredType(declared: unknown, place: string, depth = 0): ValueType {
  if (depth > limits.valueDepth) {
    throw new MongrelError('bad-input', `a type nests at most ${limits.valueDepth} deep`);
  }
  if (typeof declared === 'string') return parseScalarType(declared, place);
  if (Array.isArray(declared) && declared.length === 1) {
    return { kind: 'list', of: parseDeclaredType(declared[0], `${place}[0]`, depth + 1) };
  }
  if (typeof declared !== 'object' || declared === null || Array.isArray(declared)) {
    throw new MongrelError('bad-input', `${place}: this is not a type`, {
      hint: "write a name such as 'int', a list such as ['int'], or a record such as { a: 'int' }",
    });
  }
  const fields: Record<string, ValueType> = {};
  for (const [name, field] of Object.entries(declared)) {
    if (!isName(name)) {
      throw new MongrelError('bad-input', `${place}: ${quoted(name)} cannot be a name`, {
        hint: 'use letters, digits and underscores',
      });
    }
    fields[name.normalize()] = parseDeclaredType(field, `${place}.${name}`, depth + 1);
  }
  return { kind: 'record', fields };
}

function parseScalarType(declared: string, place: string): ValueType {
  const name = declared.replace(/\?$/, '');
  if (!isScalarKind(name)) {
    throw new MongrelError('bad-input', `${place}: unknown type ${quoted(declared)}`, {
      hint: suggestName(name, scalarKinds),
    });
  }
  return name === declared ? { kind: name } : { kind: 'nullable', of: { kind: name } };
}

/** A type as TaSL writes it: `text?`, `[int]`, `{ a: int }`. */
export function formatType(type: ValueType): string {
  switch (type.kind) {
    case 'nullable':
      return `${formatType(type.of)}?`;
    case 'list':
      return `[${formatType(type.of)}]`;
    case 'record':
      return Object.keys(type.fields).length === 0 ? '{}' : `{ ${formatFields(type.fields)} }`;
    default:
      return type.kind;
  }
}

/** `a: int, b: text` */
export function formatFields(fields: Fields): string {
  return Object.entries(fields)
    .map(([name, type]) => `${name}: ${formatType(type)}`)
    .join(', ');
}

/** A field by a name that came from a user, and so may be "constructor". */
export function ownField<T>(record: Readonly<Record<string, T>>, name: string): T | undefined {
  return Object.hasOwn(record, name) ? record[name] : undefined;
}
