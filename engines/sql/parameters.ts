/** Sorts the values in a step's statement by type, for each engine to bind in its own way. */
import { types } from 'node:util';
import { Decimal } from '../../values/decimal.js';
import { MongrelError, inContext } from '../../values/errors.js';
import { copyAsJson, describeValue, isPlainObject } from '../../values/json.js';
import { CalendarDate, Timestamp } from '../../values/time.js';

export type Parameter =
  | { readonly kind: 'null' }
  | { readonly kind: 'bool'; readonly value: boolean }
  | { readonly kind: 'int' | 'float'; readonly value: number }
  | { readonly kind: 'bigint'; readonly value: bigint }
  | { readonly kind: 'bytes'; readonly value: Buffer }
  | { readonly kind: 'text' | 'decimal' | 'date' | 'timestamp' | 'json'; readonly value: string };

const loneSurrogate = /\p{Cs}/u;

/** `index` is the value's place in its statement, for the error. */
export function toParameter(value: unknown, index: number): Parameter {
  try {
    return classify(value);
  } catch (error) {
    throw inContext(`value ${index + 1} of the statement`, error, 'failed');
  }
}

function classify(value: unknown): Parameter {
  switch (typeof value) {
    case 'boolean':
      return { kind: 'bool', value };
    case 'number':
      if (!Number.isFinite(value)) throw unbindable(value);
      return { kind: Number.isSafeInteger(value) ? 'int' : 'float', value };
    case 'bigint':
      if (BigInt.asIntN(64, value) === value) return { kind: 'bigint', value };
      return { kind: 'decimal', value: String(value) };
    case 'string':
      // Encoding it as UTF-8 would quietly put another character in its place.
      if (!loneSurrogate.test(value)) return { kind: 'text', value };
      throw new MongrelError('failed', 'the text holds half of a surrogate pair');
    case 'object':
      return value === null ? { kind: 'null' } : classifyObject(value);
    case 'undefined':
      throw new MongrelError('failed', 'it is undefined', { hint: "pass null for SQL's NULL" });
    default:
      throw unbindable(value);
  }
}

function classifyObject(value: object): Parameter {
  if (types.isUint8Array(value)) return { kind: 'bytes', value: Buffer.from(value) };
  if (types.isDate(value)) return { kind: 'timestamp', value: Timestamp.from(value).toString() };
  if (Array.isArray(value) || isPlainObject(value)) {
    return { kind: 'json', value: JSON.stringify(copyAsJson(value)) };
  }
  const form = valueObjectForm(value);
  if (form === undefined) throw unbindable(value);
  return form;
}

/** Value objects are known by their shape, since a step library may hold another copy of Mongrel. */
export function valueObjectForm(
  value: object,
): { kind: 'decimal' | 'timestamp' | 'date'; value: string } | undefined {
  const form: unknown = (value as { toJSON?: () => unknown }).toJSON?.();
  if (typeof form !== 'string') return undefined;
  if ('scale' in value) return { kind: 'decimal', value: Decimal.from(form).toString() };
  if ('epochMicroseconds' in value) return { kind: 'timestamp', value: form };
  if ('day' in value) return { kind: 'date', value: CalendarDate.from(form).toString() };
  return undefined;
}

function unbindable(value: unknown): MongrelError {
  return new MongrelError('failed', `${describeValue(value)} cannot be bound`);
}
