/** Which tables and columns a SQL database has, and which of them a check compares. */
import type { TableCatalog } from '../engines/shared/dry-run.js';
import type { Row } from '../values/step-database.js';
import { MongrelError } from '../values/errors.js';
import { suggestName } from '../values/suggest.js';
import { quoted } from '../values/text.js';
import type { Database } from './dry-run-database.js';
import type { UndoCheck } from './types.js';

export type Scope = Pick<UndoCheck, 'only' | 'ignore'>;

export interface Table {
  /** With its schema, unless that is the current one. */
  readonly name: string;
  /** As it stands in a statement. */
  readonly source: string;
  readonly columns: string[];
  /** The columns of its primary key, if it has one. */
  readonly key: string[];
}

/** `mongrel_outbox` is not among them: a row that a step leaves there starts a run. */
const agentTables = /^mongrel_(markers|owners|ticket)$/;

/** For a statement that holds no value, and whose names have been through `identifier`. */
export async function query(db: Database, sql: string): Promise<Row[]> {
  return (await db.sql(Object.assign([sql], { raw: [sql] }))).rows;
}

export async function listTables(
  db: Database,
  { listColumns, identifier }: TableCatalog,
): Promise<Table[]> {
  const tables = new Map<string, Table>();
  for (const row of await query(db, listColumns)) {
    const schema = String(row['schema_name']);
    const relation = String(row['relation']);
    const column = String(row['attribute']);
    if (agentTables.test(relation)) continue;
    const name = Number(row['is_default_schema']) === 1 ? relation : `${schema}.${relation}`;
    const source = `${identifier(schema)}.${identifier(relation)}`;
    const table = tables.get(source) ?? { name, source, columns: [], key: [] };
    tables.set(source, table);
    table.columns.push(column);
    if (Number(row['is_key']) === 1) table.key.push(column);
  }
  return [...tables.values()];
}

export function narrow(tables: readonly Table[], { only, ignore = [] }: Scope): Table[] {
  const names = tables.map(({ name }) => name);
  const columns = tables.flatMap((table) => table.columns.map((it) => `${table.name}.${it}`));
  requireKnown('only', only ?? [], names);
  requireKnown('ignore', ignore, [...names, ...columns]);
  return tables
    .filter(({ name }) => (only?.includes(name) ?? true) && !ignore.includes(name))
    .map((table) => {
      const isKept = (column: string): boolean => !ignore.includes(`${table.name}.${column}`);
      const key = table.key.every(isKept) ? table.key : [];
      return { ...table, columns: table.columns.filter(isKept), key };
    });
}

function requireKnown(option: string, given: readonly string[], known: readonly string[]): void {
  const unknown = given.find((name) => !known.includes(name));
  if (unknown === undefined) return;
  throw new MongrelError('bad-input', `${option}: the database has no ${quoted(unknown)}`, {
    hint: suggestName(unknown, known),
  });
}
