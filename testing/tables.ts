/** Which tables and columns a SQL database has, and which of them a check compares. */
import type { EngineName, Row } from '../values/step-database.js';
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

const columnQueries = {
  sqlite: `
    SELECT 'main' AS place, 1 AS near, t.name AS owner, c.name AS name, c.pk > 0 AS keyed
    FROM pragma_table_list AS t JOIN pragma_table_xinfo(t.name) AS c
    WHERE t.schema = 'main' AND t.type IN ('table', 'virtual') AND c.hidden <> 1
      AND substr(t.name, 1, 7) <> 'sqlite_'
    ORDER BY t.name, c.cid`,
  postgres: `
    SELECT nspname::text AS place, nspname = current_schema() AS near, relname::text AS owner,
      attname::text AS name,
      EXISTS (SELECT 1 FROM pg_index
              WHERE indrelid = t.oid AND indisprimary AND attnum = ANY (indkey)) AS keyed
    FROM pg_class AS t JOIN pg_namespace AS n ON n.oid = relnamespace
      JOIN pg_attribute ON attrelid = t.oid AND attnum > 0 AND NOT attisdropped
    WHERE relkind IN ('r', 'p') AND NOT relispartition
      AND nspname !~ '^(pg_|information_schema$|mongrel_state$)'
      AND has_schema_privilege(n.oid, 'USAGE')
      AND has_table_privilege(t.oid, 'SELECT, INSERT, UPDATE, DELETE')
    ORDER BY nspname, relname, attnum`,
  mysql: `
    SELECT table_schema AS place, 1 AS near, table_name AS owner, column_name AS name,
      column_key = 'PRI' AS keyed
    FROM information_schema.columns
    WHERE table_schema = DATABASE() AND table_name NOT IN (
      SELECT table_name FROM information_schema.tables
      WHERE table_schema = DATABASE() AND table_type IN ('VIEW', 'SEQUENCE'))
    ORDER BY table_name, ordinal_position`,
};

/** `mongrel_outbox` is not among them: a row that a step leaves there starts a run. */
const agentTables = /^mongrel_(markers|owners|ticket)$/;

/** For a statement that holds no value, and whose names have been through `identifier`. */
export async function query(db: Database, sql: string): Promise<Row[]> {
  return (await db.sql(Object.assign([sql], { raw: [sql] }))).rows;
}

export function identifier(engine: EngineName, name: string): string {
  const mark = engine === 'mysql' ? '`' : '"';
  return mark + name.replaceAll(mark, mark + mark) + mark;
}

export async function listTables(
  db: Database,
  engine: keyof typeof columnQueries,
): Promise<Table[]> {
  const tables = new Map<string, Table>();
  for (const row of await query(db, columnQueries[engine])) {
    const [schema, owner, column] = [
      String(row['place']),
      String(row['owner']),
      String(row['name']),
    ];
    if (agentTables.test(owner)) continue;
    const name = Number(row['near']) === 1 ? owner : `${schema}.${owner}`;
    const source = `${identifier(engine, schema)}.${identifier(engine, owner)}`;
    const table = tables.get(source) ?? { name, source, columns: [], key: [] };
    tables.set(source, table);
    table.columns.push(column);
    if (Number(row['keyed']) === 1) table.key.push(column);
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
