/**
 * Typed conversion between values and their outside forms. With the type `{ at: timestamp }`:
 *
 *     fromJsonForm(type, { at: '2026-03-31T16:30:00+02:00' })  gives  { at: Timestamp }
 *     toJsonForm(type, that)                                   gives  { at: '2026-03-31T14:30:00.000000Z' }
 *
 * The JSON form is what clients send, what crosses gRPC and what logs store. Every error has the
 * code `bad-input` and names the part of the value that is wrong.
 */
import { MongrelError, inContext } from './errors.js';
import { describeValue, isPlainObject, parseJson } from './json.js';
import { readJsonForm, readResult, readText, type ScalarReader } from './scalars.js';
import { suggestName } from './suggest.js';
import { quoted } from './text.js';
import { formatType, isScalarKind, ownField } from './types.js';
import type { Json, RecordType, RecordValue, Value, ValueType } from './types.js';

interface Source {
  readonly readScalar: ScalarReader;
  readonly ignoresExtraFields: boolean;
}

const jsonForm: Source = { readScalar: readJsonForm, ignoresExtraFields: false };
const otherJsonForm: Source = { readScalar: readJsonForm, ignoresExtraFields: true };
const stepResult: Source = { readScalar: readResult, ignoresExtraFields: true };

export function fromJsonForm(type: ValueType, input: unknown, place: string): Value {
  return read(jsonForm, type, input, place);
}

/** Gives the JSON form of another type's value. Fields that `type` does not name are left out. */
export function convertJsonForm(type: ValueType, form: Json, place: string): Json {
  return toJsonForm(type, read(otherJsonForm, type, form, place));
}

/** Converts what a step returned. Columns that the type does not name are left out. */
export function fromStepResult(type: ValueType, input: unknown, place: string): Value {
  return read(stepResult, type, input, place);
}

/** Converts a command-line value. Lists and records are written as JSON, and null as `null`. */
export function fromText(type: ValueType, text: string, place: string): Value {
  if (type.kind === 'nullable') return text === 'null' ? null : fromText(type.of, text, place);
  const { kind } = type;
  if (isScalarKind(kind)) return readScalar(type, text, place, () => readText(kind, text));
  const parsed = readScalar(type, text, place, () => parseJson(text));
  return fromJsonForm(type, parsed, place);
}

export function toJsonForm(type: ValueType, value: Value): Json {
  if (value === null) return null;
  switch (type.kind) {
    case 'nullable':
      return toJsonForm(type.of, value);
    case 'list':
      return (value as readonly Value[]).map((item) => toJsonForm(type.of, item));
    case 'record': {
      const form: Record<string, Json> = {};
      for (const [name, field] of Object.entries(type.fields)) {
        form[name] = toJsonForm(field, ownField(value as RecordValue, name) ?? null);
      }
      return form;
    }
    case 'bytes':
      return Buffer.from(value as Uint8Array).toString('base64');
    case 'bigint':
    case 'decimal':
    case 'date':
    case 'timestamp':
      return (value as bigint).toString();
    default:
      return value as Json;
  }
}

function read(source: Source, type: ValueType, input: unknown, place: string): Value {
  switch (type.kind) {
    case 'nullable':
      return input === null || input === undefined ? null : read(source, type.of, input, place);
    case 'list':
      if (!Array.isArray(input)) throw wrongType(type, input, place);
      return Array.from(input, (item, index) => read(source, type.of, item, `${place}[${index}]`));
    case 'record':
      return readRecord(source, type, input, place);
    default:
      return readScalar(type, input, place, () => source.readScalar(type.kind, input));
  }
}

function readRecord(source: Source, type: RecordType, input: unknown, place: string): RecordValue {
  if (!isPlainObject(input)) throw wrongType(type, input, place);
  if (!source.ignoresExtraFields) refuseUnknownFields(type, Object.keys(input), place);
  const record: Record<string, Value> = {};
  for (const [name, field] of Object.entries(type.fields)) {
    record[name] = read(source, field, ownField(input, name), `${place}.${name}`);
  }
  return record;
}

export function refuseUnknownFields(type: RecordType, names: string[], place: string): void {
  const unknown = names.find((name) => !Object.hasOwn(type.fields, name));
  if (unknown === undefined) return;
  throw new MongrelError('bad-input', `${place}: unknown name ${quoted(unknown)}`, {
    hint: suggestName(unknown, Object.keys(type.fields)),
  });
}

function readScalar(
  type: ValueType,
  input: unknown,
  place: string,
  reader: () => Value | undefined,
): Value {
  let value: Value | undefined;
  try {
    value = input === undefined ? undefined : reader();
  } catch (error) {
    throw inContext(place, error, 'bad-input');
  }
  if (value === undefined) throw wrongType(type, input, place);
  return value;
}

function wrongType(type: ValueType, input: unknown, place: string): MongrelError {
  const found = input === undefined ? 'it is missing' : `got ${describeValue(input)}`;
  return new MongrelError('bad-input', `${place}: expected ${formatType(type)}, but ${found}`);
}
