/** A step's `get`, `put`, `delete` and `scan`: what they accept, and how a value becomes text. */
import { types } from 'node:util';
import type { KeyAccess } from '../../values/step-database.js';
import { MongrelError, inContext } from '../../values/errors.js';
import { decodeJson, describeValue, isPlainObject } from '../../values/json.js';
import { limits } from '../../values/limits.js';
import { quoted } from '../../values/text.js';
import type { Json } from '../../values/types.js';
import { valueObjectForm } from '../sql/parameters.js';
import { wroteInReadOnlyStep } from '../sql/statement.js';

/** An engine's part. Keys have been checked, and values are JSON text. */
export interface KeyStatements {
  get(key: string): Promise<string | undefined>;
  put(key: string, json: string): Promise<void>;
  delete(key: string): Promise<boolean>;
  scan(prefix: string): Promise<[key: string, json: string][]>;
}

/** Runs a statement in its turn. If it throws, the transaction is spoiled. */
export type RunStatement = <T>(statement: () => Promise<T>) => Promise<T>;

export function keyAccess(
  keys: KeyStatements | undefined,
  readOnly: boolean,
  run: RunStatement,
): KeyAccess {
  const reader = (method: string): KeyStatements => keys ?? notNative(method);
  const writer = (method: string): KeyStatements => {
    if (keys !== undefined && readOnly) throw wroteInReadOnlyStep();
    return reader(method);
  };
  return {
    get: (key) =>
      run(async () => {
        const json = await reader('get').get(checkedKey(key, 'the key of db.get'));
        return json === undefined ? undefined : decodeJson(json);
      }),
    put(key, value) {
      // The step may change the object before the statement has its turn.
      const json = settleNow(() => encodeValue(value));
      return run(() => writer('put').put(checkedKey(key, 'the key of db.put'), json()));
    },
    delete: (key) => run(() => writer('delete').delete(checkedKey(key, 'the key of db.delete'))),
    scan: (prefix) =>
      run(async () => {
        const found = await reader('scan').scan(checkedKey(prefix, 'the prefix of db.scan'));
        return found.map(([key, json]) => ({ key, value: decodeJson(json) }));
      }),
  };
}

function notNative(method: string): never {
  throw new MongrelError('failed', `db.${method} needs the native engine, and this is a SQL one`, {
    hint: 'use db.sql`...`; db.engine names the engine',
  });
}

/** Does the work now, and keeps its result or its error for later. */
function settleNow<T>(work: () => T): () => T {
  try {
    const result = work();
    return () => result;
  } catch (error) {
    return () => {
      throw inContext('the value of db.put', error, 'failed');
    };
  }
}

const loneSurrogate = /\p{Surrogate}/u;

function checkedKey(key: unknown, place: string): string {
  if (typeof key !== 'string') {
    throw new MongrelError('failed', `${place} must be text, but is ${describeValue(key)}`);
  }
  // UTF-8 has no form for half a pair, so two such keys would be stored as one.
  if (loneSurrogate.test(key)) {
    throw new MongrelError('failed', `${place} is not well-formed Unicode: ${quoted(key)}`);
  }
  const bytes = Buffer.byteLength(key);
  if (bytes <= limits.nativeKeyBytes) return key;
  const limit = `the limit is ${limits.nativeKeyBytes} bytes`;
  throw new MongrelError('failed', `${place} has ${bytes} bytes: ${limit}`);
}

function encodeValue(value: unknown): string {
  const json = JSON.stringify(jsonFormOf(value, 0));
  const bytes = Buffer.byteLength(json);
  if (bytes <= limits.nativeValueBytes) return json;
  const limit = `the limit is ${limits.nativeValueBytes} bytes`;
  throw new MongrelError('failed', `${bytes} bytes of JSON is too large: ${limit}`);
}

/** Refuses whatever JSON.stringify would drop or change: NaN, undefined, a Map, a Date. */
function jsonFormOf(value: unknown, depth: number): Json {
  if (depth > limits.valueDepth) {
    throw new MongrelError('failed', `JSON nests at most ${limits.valueDepth} deep`);
  }
  if (value === null || typeof value === 'boolean' || typeof value === 'string') return value;
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  if (typeof value === 'bigint') return value.toString();
  if (types.isUint8Array(value)) return Buffer.from(value).toString('base64');
  if (Array.isArray(value)) return Array.from(value, (item) => jsonFormOf(item, depth + 1));
  if (isPlainObject(value)) {
    const fields = Object.entries(value);
    return Object.fromEntries(fields.map(([name, inner]) => [name, jsonFormOf(inner, depth + 1)]));
  }
  const form = typeof value === 'object' ? valueObjectForm(value) : undefined;
  if (form !== undefined) return form.value;
  const found = value === undefined ? 'undefined' : describeValue(value);
  throw new MongrelError('failed', `JSON cannot hold ${found}`);
}
