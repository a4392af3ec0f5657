/**
 * Plain connections. An engine's own transactions would not do for outside ones: each writes a
 * marker, which on PostgreSQL puts it under the sentinel, and so hides what is being looked for.
 */
import type { EngineOptions } from '../../../engines/engine.js';
import { sqlitePath } from '../../../engines/shared/url.js';
import type { EngineName, SqlResult } from '../../../values/step-database.js';
import { levelInSql, type Isolation } from './levels.js';

export type SqlEngineName = Exclude<EngineName, 'native'>;

export interface SqlConnection {
  run(sql: string): Promise<SqlResult>;
  begin(readOnly: boolean, isolation: Isolation): Promise<unknown>;
  destroy(): void;
}

export function connectTo(engine: SqlEngineName, options: EngineOptions): Promise<SqlConnection> {
  return { postgres, mysql, sqlite }[engine](options);
}

function accessMode(readOnly: boolean): string {
  return readOnly ? 'READ ONLY' : 'READ WRITE';
}

async function postgres(options: EngineOptions): Promise<SqlConnection> {
  const { Connection } = await import('../../../engines/postgres/connection.js');
  const connection = await opened(new Connection(options));
  return {
    async run(sql) {
      const returnsRows = sql.startsWith('UPDATE') ? `${sql} RETURNING id` : sql;
      const { rows } = await connection.script(returnsRows);
      return { rows, count: rows.length };
    },
    begin: (readOnly, isolation) =>
      connection.script(
        `BEGIN ISOLATION LEVEL ${levelInSql('postgres', isolation)} ${accessMode(readOnly)}`,
      ),
    destroy: () => void connection.destroy(),
  };
}

async function mysql(options: EngineOptions): Promise<SqlConnection> {
  const { Connection } = await import('../../../engines/mysql/connection.js');
  const connection = await opened(new Connection(options));
  return {
    async run(sql) {
      const [answer = { rows: [] }] = await connection.script(sql);
      if ('header' in answer) return { rows: [], count: answer.header.affectedRows };
      return { rows: answer.rows, count: answer.rows.length };
    },
    begin: (readOnly, isolation) =>
      connection.script(`SET TRANSACTION ISOLATION LEVEL ${levelInSql('mysql', isolation)};
                         START TRANSACTION ${accessMode(readOnly)}`),
    destroy: () => void connection.destroy(),
  };
}

async function sqlite(options: EngineOptions): Promise<SqlConnection> {
  const { Connection } = await import('../../../engines/sqlite/connection.js');
  const connection = await opened(new Connection(options, sqlitePath(options.url), true));
  const run = (sql: string): Promise<SqlResult> =>
    connection.whenUnlocked(() => connection.execute(sql));
  return {
    run,
    begin: (readOnly) => run(readOnly ? 'BEGIN' : 'BEGIN IMMEDIATE'),
    destroy: () => connection.destroy(),
  };
}

async function opened<T extends { open(): Promise<void>; destroy(): unknown }>(
  connection: T,
): Promise<T> {
  try {
    await connection.open();
    return connection;
  } catch (error) {
    connection.destroy();
    throw error;
  }
}
