/** The SQL of `mongrel verify`'s scratch table in MySQL. */
import { openAlone } from '../../drivers/pool.js';
import type { Scratch, ScratchOptions } from '../shared/scratch.js';
import { accessMode, levelInSql, sqlScratch, type ScratchDialect } from '../sql/scratch.js';
import { Connection } from './connection.js';

export const scratchDialect: ScratchDialect = {
  hasIsolationLevels: true,
  concatenation: ['CONCAT(items, ', ')'],
  createTable: (table) =>
    `CREATE TABLE ${table} (id BIGINT PRIMARY KEY, items TEXT NOT NULL) ENGINE = InnoDB`,
  rewrites: (table) => [
    [`ALTER TABLE ${table} MODIFY items MEDIUMTEXT NOT NULL, ALGORITHM = COPY`],
    [`ALTER TABLE ${table} FORCE`],
    [`ALTER TABLE ${table} MODIFY items TEXT NOT NULL, ALGORITHM = COPY`],
  ],
  begin: (readOnly, isolation) => `
    SET TRANSACTION ISOLATION LEVEL ${levelInSql(isolation, 'repeatable-read')};
    START TRANSACTION ${accessMode(readOnly)}`,
  async connect(options) {
    const connection = new Connection(options);
    return openAlone(connection, () => ({
      async run(sql) {
        const [answer = { rows: [] }] = await connection.script(sql);
        if ('header' in answer) return { rows: [], count: answer.header.affectedRows };
        return { rows: answer.rows, count: answer.rows.length };
      },
      destroy: () => connection.destroy(),
    }));
  },
};

export function openScratch(options: ScratchOptions): Scratch {
  return sqlScratch(scratchDialect, options);
}
