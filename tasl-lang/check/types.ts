/** How types relate: which are the same, which widens to which, and what two have in common. */
import { formatType, ownField, scalarWidens } from '../../values/types.js';
import type { Fields, ValueType } from '../../values/types.js';
import type { NumberKind } from '../expression.js';

export const bool: ValueType = { kind: 'bool' };
export const int: ValueType = { kind: 'int' };
export const text: ValueType = { kind: 'text' };
export const decimal: ValueType = { kind: 'decimal' };
export const timestamp: ValueType = { kind: 'timestamp' };
export const json: ValueType = { kind: 'json' };

/**
 * The type of the items of `[]`, and the type that `null` is the nullable form of. No value has it,
 * so it widens to everything. It is recognized by object identity. Where nothing decides it, a plan
 * stores it as json.
 */
export const undecided: ValueType = { kind: 'json' };
export const nullType: ValueType = { kind: 'nullable', of: undecided };

export function nullable(type: ValueType): ValueType {
  return type.kind === 'nullable' ? type : { kind: 'nullable', of: type };
}

export function nonNull(type: ValueType): ValueType {
  return type.kind === 'nullable' ? type.of : type;
}

export function isJson(type: ValueType): boolean {
  return type.kind === 'json' && type !== undecided;
}

export function isNumberKind(kind: string): kind is NumberKind {
  return kind === 'int' || kind === 'bigint' || kind === 'decimal' || kind === 'float';
}

export function isOrdered({ kind }: ValueType): boolean {
  return isNumberKind(kind) || kind === 'text' || kind === 'date' || kind === 'timestamp';
}

/** Whether JSON holds this kind of scalar as it is, rather than as text. */
export function isNativeToJson({ kind }: ValueType): boolean {
  return ['bool', 'text', 'int', 'float', 'json'].includes(kind);
}

/** Whether `test` holds for any of the scalars inside a type. */
export function hasScalar(type: ValueType, test: (scalar: ValueType) => boolean): boolean {
  if (type.kind === 'nullable' || type.kind === 'list') return hasScalar(type.of, test);
  if (type.kind !== 'record') return test(type);
  return Object.values(type.fields).some((field) => hasScalar(field, test));
}

/** Whether every value of `from` converts to `to` without loss. */
export function widens(from: ValueType, to: ValueType): boolean {
  if (from === to || from === undecided) return true;
  if (to === undecided) return false;
  if (to.kind === 'nullable') return widens(nonNull(from), to.of);
  if (to.kind === 'json') return true;
  if (to.kind === 'list') return from.kind === 'list' && widens(from.of, to.of);
  if (to.kind === 'record') {
    if (from.kind !== 'record') return false;
    return pairFields(from.fields, to.fields)?.every(([, a, b]) => widens(a, b)) ?? false;
  }
  return scalarWidens(from.kind, to.kind);
}

/** The order of a record's fields does not count. */
export function areSame(a: ValueType, b: ValueType): boolean {
  if (a.kind === 'record' && b.kind === 'record') {
    return pairFields(a.fields, b.fields)?.every(([, x, y]) => areSame(x, y)) ?? false;
  }
  return a.kind === b.kind && ('of' in a && 'of' in b ? areSame(a.of, b.of) : true);
}

/** Whether a widening has anything to do at run time. */
export function changesValues(from: ValueType, to: ValueType): boolean {
  const [source, target] = [nonNull(from), nonNull(to)];
  if (source === target || source === undecided) return false;
  if (target.kind === 'json') return !isNativeToJson(source);
  if (source.kind === 'list' && target.kind === 'list') return changesValues(source.of, target.of);
  if (source.kind === 'record' && target.kind === 'record') {
    const pairs = pairFields(source.fields, target.fields) ?? [];
    return pairs.some(([, a, b]) => changesValues(a, b));
  }
  return source.kind !== target.kind && target.kind !== 'float';
}

/** The narrowest type that both widen to. It is json only where both are. */
export function commonType(a: ValueType, b: ValueType): ValueType | undefined {
  if (a === b || b === undecided) return a;
  if (a === undecided) return b;
  if (a.kind === 'nullable' || b.kind === 'nullable') {
    const of = commonType(nonNull(a), nonNull(b));
    return of && nullable(of);
  }
  if (a.kind === 'list' && b.kind === 'list') {
    const of = commonType(a.of, b.of);
    return of && { kind: 'list', of };
  }
  if (a.kind === 'record' && b.kind === 'record') return commonRecord(a.fields, b.fields);
  if (isJson(a) !== isJson(b)) return undefined;
  if (widens(b, a)) return a;
  return widens(a, b) ? b : undefined;
}

function commonRecord(a: Fields, b: Fields): ValueType | undefined {
  const pairs = pairFields(a, b);
  if (pairs === undefined) return undefined;
  const fields: Record<string, ValueType> = {};
  for (const [name, first, second] of pairs) {
    const field = commonType(first, second);
    if (field === undefined) return undefined;
    fields[name] = field;
  }
  return { kind: 'record', fields };
}

/** Each name with its type on both sides, unless the names differ. */
function pairFields(a: Fields, b: Fields): [string, ValueType, ValueType][] | undefined {
  const pairs: [string, ValueType, ValueType][] = [];
  for (const [name, type] of Object.entries(a)) {
    const other = ownField(b, name);
    if (other === undefined) return undefined;
    pairs.push([name, type, other]);
  }
  return pairs.length === Object.keys(b).length ? pairs : undefined;
}

const longestDescription = 200;

/** A type for a message. */
export function describeType(type: ValueType): string {
  const full = spell(type) || 'of no known type';
  return full.length > longestDescription ? `${full.slice(0, longestDescription)}...` : full;
}

function spell(type: ValueType): string {
  if (type === undecided) return '';
  if (type.kind === 'nullable') return type.of === undecided ? 'null' : `${spell(type.of)}?`;
  if (type.kind === 'list') return `[${spell(type.of)}]`;
  if (type.kind !== 'record' || Object.keys(type.fields).length === 0) return formatType(type);
  const fields = Object.entries(type.fields).map(([name, field]) => `${name}: ${spell(field)}`);
  return `{ ${fields.join(', ')} }`;
}
