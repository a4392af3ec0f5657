import type { Json } from './types.js';

export type EngineName = 'postgres' | 'mysql' | 'sqlite' | 'native';

/** Columns by name. docs/steps.md says which JavaScript type each SQL type arrives as. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- only the step's author knows
export type Row = Record<string, any>;

export interface SqlResult {
  readonly rows: Row[];
  /** Rows matched by a write, or returned by a read. */
  readonly count: number;
  /** Only after a MySQL CALL that returned several result sets: all of them. `rows` is the first. */
  readonly resultSets?: Row[][];
}

export interface Entry {
  readonly key: string;
  readonly value: Json;
}

/** The native engine's data: JSON values under text keys. On a SQL engine these fail the step. */
export interface KeyAccess {
  get(key: string): Promise<Json | undefined>;
  /** Decimals, dates, timestamps, bytes and bigints are stored in their JSON forms, as text. */
  put(key: string, value: unknown): Promise<void>;
  /** True if the key was there. */
  delete(key: string): Promise<boolean>;
  /** Every entry whose key starts with the prefix, in code point order. */
  scan(prefix: string): Promise<Entry[]>;
}

/** What a step sees of its database. It works only while the step runs. */
export interface StepDatabase extends KeyAccess {
  /** For the library that serves several engines, where their SQL differs. */
  readonly engine: EngineName;
  /** Runs one statement. Every `${value}` is bound as a parameter. Not on the native engine. */
  sql(text: TemplateStringsArray, ...values: unknown[]): Promise<SqlResult>;
  /** Says no. The transaction is rolled back and not retried. */
  refuse(reason: string): never;
}
