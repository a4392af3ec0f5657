import { OutboxTable, standardLiteral } from '../shared/outbox.js';
import type { Pool } from '../../drivers/pool.js';
import type { Connection } from './connection.js';
import { creationScript, hasTable } from './tables.js';

/** Unlike a serial column, an identity asks for no privilege on its sequence. */
function createTable(table: string): string {
  return creationScript(`
    CREATE TABLE IF NOT EXISTS ${table} (
      id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
      interaction text NOT NULL,
      args text,
      run_id text,
      reason text CHECK (reason <> ''),
      token uuid NOT NULL DEFAULT gen_random_uuid(),
      tries bigint NOT NULL DEFAULT 0,
      created_at timestamptz NOT NULL DEFAULT now());
    CREATE INDEX IF NOT EXISTS mongrel_outbox_waiting ON ${table} (id) WHERE reason IS NULL`);
}

export function outboxOf(pool: Pool<Connection>, table: string): OutboxTable {
  return new OutboxTable({
    table,
    skippingLocked: 'FOR UPDATE SKIP LOCKED',
    bytesOf: (column) => `octet_length(${column})::bigint`,
    textOf: (column) => column,
    literal: standardLiteral,
    create: () =>
      pool.use(async (connection) => {
        if (!(await hasTable(connection, table))) await connection.script(createTable(table));
      }),
    read: (sql) => pool.use((connection) => connection.query(sql)),
    transact: (work) =>
      pool.use(async (connection) => {
        await connection.script('BEGIN');
        const result = await work(connection);
        await connection.script('COMMIT');
        return result;
      }),
  });
}
