import { asPromise } from '../shared/as-promise.js';
import { OutboxTable, standardLiteral, type OutboxTransaction } from '../shared/outbox.js';
import type { Connection } from './connection.js';
import type { Pools } from './tables.js';

const findTable = `SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = 'mongrel_outbox'`;

// Two ids given as bytes could read as the same text, and one request would pass for the other.
const createTable = `
  CREATE TABLE IF NOT EXISTS mongrel_outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    interaction TEXT NOT NULL,
    args TEXT,
    run_id TEXT CHECK (typeof(run_id) <> 'blob'),
    reason TEXT CHECK (reason <> ''),
    token TEXT NOT NULL DEFAULT (lower(hex(randomblob(16))))
      CHECK (typeof(token) = 'text' AND length(token) = 32),
    tries INTEGER NOT NULL DEFAULT 0,
    created_at TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')));
  CREATE INDEX IF NOT EXISTS mongrel_outbox_waiting ON mongrel_outbox (id) WHERE reason IS NULL`;

export function outboxOf({ reader, writer }: Pools): OutboxTable {
  return new OutboxTable({
    table: 'mongrel_outbox',
    // The write lock covers every row.
    skippingLocked: '',
    bytesOf: (column) => `octet_length(${column})`,
    textOf: (column) => `CAST(${column} AS TEXT)`,
    literal: standardLiteral,
    create: () => writer.use(createIfMissing),
    read: (sql) =>
      reader.use((connection) => connection.whenUnlocked(() => connection.execute(sql).rows)),
    transact: (work) =>
      writer.use((connection) => connection.transact(() => work(transactionOn(connection)))),
  });
}

async function createIfMissing(connection: Connection): Promise<void> {
  const find = (): number => connection.execute(findTable).count;
  if ((await connection.whenUnlocked(find, connection.openingTimeoutMs)) > 0) return;
  await connection.transact(() => connection.script(createTable));
}

function transactionOn(connection: Connection): OutboxTransaction {
  return {
    query: (sql) => asPromise(() => connection.execute(sql).rows),
    script: (sql) => asPromise(() => connection.script(sql)),
  };
}
