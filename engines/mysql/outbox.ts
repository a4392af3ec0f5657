import { limits } from '../../values/limits.js';
import { OutboxTable } from '../shared/outbox.js';
import type { Pool } from '../../drivers/pool.js';
import { textLiteral, type Connection } from './connection.js';
import { hasTable } from './tables.js';

// LONGTEXT, since a session that is not strict cuts longer text short without an error.
const createTable = `
  CREATE TABLE IF NOT EXISTS mongrel_outbox (
    id BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY,
    interaction LONGTEXT NOT NULL,
    args LONGTEXT,
    run_id LONGTEXT,
    reason VARCHAR(${limits.outboxReasonLength}) CHECK (reason <> ''),
    token CHAR(36) NOT NULL DEFAULT (UUID()) CHECK (CHAR_LENGTH(token) = 36),
    tries BIGINT NOT NULL DEFAULT 0,
    created_at DATETIME(6) NOT NULL DEFAULT (UTC_TIMESTAMP(6)),
    KEY mongrel_outbox_waiting (reason)
  ) ENGINE = InnoDB ROW_FORMAT = DYNAMIC CHARACTER SET utf8mb4 COLLATE utf8mb4_bin`;

/** At READ COMMITTED no gap is locked, so no insert ever waits for the agent. */
export function outboxOf(pool: Pool<Connection>): OutboxTable {
  return new OutboxTable({
    table: 'mongrel_outbox',
    skippingLocked: 'FOR UPDATE SKIP LOCKED',
    bytesOf: (column) => `OCTET_LENGTH(${column})`,
    textOf: (column) => column,
    literal: textLiteral,
    create: () =>
      pool.use(async (connection) => {
        if (!(await hasTable(connection, 'mongrel_outbox'))) await connection.script(createTable);
      }),
    read: (sql) => pool.use((connection) => connection.query(sql)),
    transact: (work) =>
      pool.use(async (connection) => {
        await connection.script('START TRANSACTION');
        const result = await work(connection);
        await connection.script('COMMIT');
        return result;
      }),
  });
}
