/** The SQL of `mongrel verify`'s scratch table in SQLite. */
import { openAlone } from '../../drivers/pool.js';
import type { Scratch, ScratchOptions } from '../shared/scratch.js';
import { refilling, sqlScratch, type ScratchDialect } from '../sql/scratch.js';
import { Connection } from './connection.js';
import { sqlitePath } from './url.js';

function createTable(table: string): string {
  return `CREATE TABLE ${table} (id INTEGER PRIMARY KEY, items TEXT NOT NULL)`;
}

export const scratchDialect: ScratchDialect = {
  hasIsolationLevels: false,
  concatenation: ['items || ', ''],
  createTable,
  // VACUUM is left out, since it would rewrite the user's tables too.
  rewrites: (table) => [
    ['BEGIN IMMEDIATE', ...refilling(table, `DROP TABLE ${table}`, createTable(table)), 'COMMIT'],
    ['BEGIN IMMEDIATE', ...refilling(table, `DELETE FROM ${table}`), 'COMMIT'],
  ],
  begin: (readOnly) => (readOnly ? 'BEGIN' : 'BEGIN IMMEDIATE'),
  async connect(options) {
    const connection = new Connection(options, sqlitePath(options.url), true);
    return openAlone(connection, () => ({
      run: (sql) => connection.whenUnlocked(() => connection.execute(sql)),
      destroy: () => connection.destroy(),
    }));
  },
};

export function openScratch(options: ScratchOptions): Scratch {
  return sqlScratch(scratchDialect, options);
}
