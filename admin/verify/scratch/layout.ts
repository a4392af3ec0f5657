/** The shape of a scratch table, and the migrations that rewrite it and keep every row. */
import type { SqlEngineName } from './sql-connection.js';

/**
 * PostgreSQL scans a small table rather than use its index, and a scan's predicate lock covers the
 * whole table, so that every two transactions would conflict. Sparse pages and a least number of
 * rows keep the index the cheaper way, and leave room for updates that do not touch it.
 */
export const fewestRows = 1000;

const layouts: Record<SqlEngineName, string> = {
  postgres: '(id bigint PRIMARY KEY, items text NOT NULL) WITH (fillfactor = 10)',
  mysql: '(id BIGINT PRIMARY KEY, items TEXT NOT NULL) ENGINE = InnoDB',
  sqlite: '(id INTEGER PRIMARY KEY, items TEXT NOT NULL)',
};

export function creationOf(engine: SqlEngineName, table: string): string {
  return `CREATE TABLE ${table} ${layouts[engine]}`;
}

/** Each is a list of statements that takes effect as a whole or not at all. */
export function rewritesOf(engine: SqlEngineName, table: string): string[][] {
  const copy = `CREATE TEMPORARY TABLE mongrel_copy AS SELECT * FROM ${table}`;
  const refill = [`INSERT INTO ${table} SELECT * FROM mongrel_copy`, 'DROP TABLE mongrel_copy'];
  switch (engine) {
    case 'postgres':
      return [
        // Without USING, a change to the same type would rewrite nothing.
        [`ALTER TABLE ${table} ALTER COLUMN items TYPE text USING items || ''`],
        ['BEGIN', `LOCK TABLE ${table}`, copy, `TRUNCATE ${table}`, ...refill, 'COMMIT'],
        [`VACUUM FULL ${table}`],
        [`CLUSTER ${table} USING ${table}_pkey`],
      ];
    case 'mysql':
      return [
        [`ALTER TABLE ${table} MODIFY items MEDIUMTEXT NOT NULL, ALGORITHM = COPY`],
        [`ALTER TABLE ${table} FORCE`],
        [`ALTER TABLE ${table} MODIFY items TEXT NOT NULL, ALGORITHM = COPY`],
      ];
    case 'sqlite':
      // VACUUM is left out, since it would rewrite the user's tables too.
      return [[`DROP TABLE ${table}`, creationOf(engine, table)], [`DELETE FROM ${table}`]].map(
        (emptying) => ['BEGIN IMMEDIATE', copy, ...emptying, ...refill, 'COMMIT'],
      );
  }
}
