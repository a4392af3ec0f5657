/** The SQL of `mongrel verify`'s scratch table in PostgreSQL. */
import { openAlone } from '../../drivers/pool.js';
import type { Scratch, ScratchOptions } from '../shared/scratch.js';
import {
  accessMode,
  levelInSql,
  refilling,
  sqlScratch,
  type ScratchDialect,
} from '../sql/scratch.js';
import { Connection } from './connection.js';

export const scratchDialect: ScratchDialect = {
  hasIsolationLevels: true,
  concatenation: ['items || ', ''],
  // Sparse pages make a scan dearer than the index, and leave room for updates that do not touch it.
  createTable: (table) =>
    `CREATE TABLE ${table} (id bigint PRIMARY KEY, items text NOT NULL) WITH (fillfactor = 10)`,
  rewrites: (table) => [
    // Without USING, a change to the same type would rewrite nothing.
    [`ALTER TABLE ${table} ALTER COLUMN items TYPE text USING items || ''`],
    ['BEGIN', `LOCK TABLE ${table}`, ...refilling(table, `TRUNCATE ${table}`), 'COMMIT'],
    [`VACUUM FULL ${table}`],
    [`CLUSTER ${table} USING ${table}_pkey`],
  ],
  begin: (readOnly, isolation) =>
    `BEGIN ISOLATION LEVEL ${levelInSql(isolation, 'read-committed')} ${accessMode(readOnly)}`,
  async connect(options) {
    const connection = new Connection(options);
    return openAlone(connection, () => ({
      async run(sql) {
        const returnsRows = sql.startsWith('UPDATE') ? `${sql} RETURNING id` : sql;
        const { rows } = await connection.script(returnsRows);
        return { rows, count: rows.length };
      },
      destroy: () => connection.destroy(),
    }));
  },
};

export function openScratch(options: ScratchOptions): Scratch {
  return sqlScratch(scratchDialect, options);
}
