/** A database's data at one moment, in a form that can be compared and shown. */
import { types } from 'node:util';
import type { TableCatalog } from '../engines/shared/dry-run.js';
import type { Row } from '../values/step-database.js';
import { Decimal } from '../values/decimal.js';
import { MongrelError, inContext } from '../values/errors.js';
import { canonicalJson, isPlainObject } from '../values/json.js';
import type { Json } from '../values/types.js';
import type { Database } from './dry-run-database.js';
import { listTables, narrow, query, type Scope, type Table } from './tables.js';

/** A row, or a key's value. */
export interface Item {
  /** Such as `accounts (id = 1)`. Rows of a table without a key all have the table's name. */
  readonly label: string;
  readonly isUnique: boolean;
  /** Two fields are equal if their texts are. */
  readonly fields: ReadonlyMap<string, string>;
}

export type Snapshot = readonly Item[];

/** Three snapshots are held in memory. */
const mostRows = 100_000;

export async function takeSnapshot(
  db: Database,
  catalog: TableCatalog | undefined,
  scope: Scope,
): Promise<Snapshot> {
  if (catalog === undefined) return readKeys(db, scope);
  const parts: Item[][] = [];
  for (const table of narrow(await listTables(db, catalog), scope)) {
    parts.push(await readTable(db, catalog, table));
  }
  return parts.flat();
}

async function readKeys(db: Database, { only = [''], ignore = [] }: Scope): Promise<Item[]> {
  const values = new Map<string, Json>();
  for (const prefix of only) {
    for (const { key, value } of await db.scan(prefix)) values.set(key, value);
  }
  return [...values]
    .filter(([key]) => !ignore.some((prefix) => key.startsWith(prefix)))
    .map(([key, value]) => ({
      label: JSON.stringify(key),
      isUnique: true,
      fields: fieldsOf(value),
    }));
}

function fieldsOf(value: Json): Map<string, string> {
  if (!isPlainObject(value)) return new Map([['(value)', canonicalJson(value)]]);
  return new Map(Object.entries(value).map(([name, field]) => [name, canonicalJson(field)]));
}

async function readTable(
  db: Database,
  { identifier }: TableCatalog,
  { name, source, columns, key }: Table,
): Promise<Item[]> {
  const list = columns.map(identifier).join(', ') || '1';
  const sql = `SELECT ${list} FROM ${source} LIMIT ${mostRows + 1}`;
  const rows = await query(db, sql).catch((error: unknown) => {
    throw inContext(`cannot read ${name}`, error);
  });
  if (rows.length > mostRows) {
    throw new MongrelError('bad-input', `${name} has more than ${mostRows} rows`, {
      hint: 'use a smaller database, or leave the table out with "only" or "ignore"',
    });
  }
  const labelOf = (row: Row): string =>
    `${name} (${key.map((column) => `${column} = ${show(row[column])}`).join(', ')})`;
  return rows.map((row) => ({
    label: key.length > 0 ? labelOf(row) : name,
    isUnique: key.length > 0,
    fields: new Map(columns.map((column) => [column, show(row[column])])),
  }));
}

/** Decimals count by their value, as in SQL: 100 less 9.50 plus 9.50 is 100. */
function show(value: unknown): string {
  if (value instanceof Decimal) return value.toString().replace(/\.0+$|(\.\d*[1-9])0+$/, '$1');
  if (typeof value === 'bigint' || typeof value === 'number') return String(value);
  if (types.isUint8Array(value)) return `x'${Buffer.from(value).toString('hex')}'`;
  if (Array.isArray(value)) return `[${value.map(show).join(', ')}]`;
  return isPlainObject(value) ? canonicalJson(value) : JSON.stringify(value ?? null);
}
