/** Ways to rewrite a table that leave its rows as they are. Each is a list of statements. */
import { holdsLayout, type Site, type siteKinds } from './sites.js';

type Engine = (typeof siteKinds)[Site]['engine'];

/** A migration that waits for a lock holds up all who come after it, so it soon gives up. */
export const migrationSettings: Record<Engine, string[]> = {
  postgres: [`SET lock_timeout = '300ms'`],
  mysql: ['SET lock_wait_timeout = 1, innodb_lock_wait_timeout = 1'],
  sqlite: [],
};

/** It keeps its lock for a while, so that steps take their snapshots and then wait for it. */
function slowly(...statements: string[]): string[] {
  return ['BEGIN', ...statements, 'SELECT pg_sleep(0.25)', 'COMMIT'];
}

export const migrations: Record<Engine, Record<string, string[]>> = {
  postgres: {
    'ALTER COLUMN TYPE': slowly(
      'ALTER TABLE holds ALTER COLUMN n TYPE bigint',
      'ALTER TABLE holds ALTER COLUMN n TYPE integer',
    ),
    'TRUNCATE and refill': slowly(
      'LOCK TABLE holds',
      'CREATE TEMP TABLE kept ON COMMIT DROP AS SELECT * FROM holds',
      'TRUNCATE holds',
      'INSERT INTO holds SELECT * FROM kept',
    ),
    CLUSTER: slowly('CLUSTER holds USING holds_pkey'),
    'VACUUM FULL': ['VACUUM FULL holds', 'VACUUM FULL shares'],
    'VACUUM FULL of the markers': ['VACUUM FULL mongrel_markers'],
  },
  mysql: {
    'MODIFY COLUMN': ['ALTER TABLE holds MODIFY n BIGINT', 'ALTER TABLE holds MODIFY n INTEGER'],
    'rebuild by copy': ['ALTER TABLE holds FORCE, ALGORITHM = COPY'],
    'rebuild in place': ['ALTER TABLE holds FORCE, ALGORITHM = INPLACE'],
    'rebuild of the markers': ['ALTER TABLE mongrel_markers FORCE'],
  },
  sqlite: {
    'copy and rename': [
      'BEGIN IMMEDIATE',
      `CREATE TABLE new_holds ${holdsLayout}`,
      'INSERT INTO new_holds SELECT * FROM holds',
      'DROP TABLE holds',
      'ALTER TABLE new_holds RENAME TO holds',
      'COMMIT',
    ],
    VACUUM: ['VACUUM'],
  },
};
