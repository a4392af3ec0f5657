import { engineLimits } from '../../values/limits.js';
import { OutboxTable, standardLiteral } from '../shared/outbox.js';
import type { Pool } from '../../drivers/pool.js';
import type { Connection } from './connection.js';
import { advisoryClass } from './tables.js';

/** Unlike a serial column, an identity asks for no privilege on its sequence. */
function createTable(table: string): string {
  return `
    BEGIN;
    SET LOCAL lock_timeout = ${engineLimits.createTablesLockMs};
    SELECT pg_advisory_xact_lock(${advisoryClass}, 0);
    CREATE TABLE IF NOT EXISTS ${table} (
      id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
      interaction text NOT NULL,
      args text,
      run_id text,
      reason text CHECK (reason <> ''),
      token uuid NOT NULL DEFAULT gen_random_uuid(),
      tries bigint NOT NULL DEFAULT 0,
      created_at timestamptz NOT NULL DEFAULT now());
    CREATE INDEX IF NOT EXISTS mongrel_outbox_waiting ON ${table} (id) WHERE reason IS NULL;
    COMMIT`;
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
        const found = await connection.query('SELECT 1 WHERE to_regclass($1) IS NOT NULL', [table]);
        if (found.length === 0) await connection.script(createTable(table));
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
