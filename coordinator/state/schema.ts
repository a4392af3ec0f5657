/**
 * The state store's tables, which are the same in SQLite and in PostgreSQL.
 *
 * The names of tables, columns and indexes, and the JSON of stored entries and plans, are a stored
 * format: they cannot change without a new format version. So a few differ from the code's words:
 *
 *     letters             the mailboxes of peer messages
 *     coordinators.setup  the configuration fingerprint
 *     lines               the index of the delivery queues
 *     entries.pending     1 until the attempt is settled, even where the entry is already confirmed
 */
import { MongrelError } from '../../values/errors.js';

/**
 * Format 2 has the tables of format 1, and also marks an entry of two-phase commit as pending until it
 * is delivered. A writer raises the number, since a release of format 1 would run such a transaction again.
 */
export const formatVersion = 2;

export const raiseFormat = `UPDATE installation SET format = ${formatVersion} WHERE format < ${formatVersion}`;

export interface Dialect {
  /** Of 64 bits. */
  readonly integer: string;
  /** A primary key that counts up by itself. */
  readonly counter: string;
  readonly tableOptions: string;
}

/**
 * A run belongs to the epoch that created it, or that it was last handed to. Each epoch has a holder:
 * itself while its coordinator lives, then nobody (0), then the successor that takes over its runs.
 */
export function schemaIn({ integer, counter, tableOptions }: Dialect): string {
  return `
  CREATE TABLE installation (
    id TEXT NOT NULL,
    epoch ${integer} NOT NULL,
    format ${integer} NOT NULL
  ) ${tableOptions};
  CREATE TABLE coordinators (
    epoch ${integer} PRIMARY KEY,
    holder ${integer} NOT NULL,
    batch ${integer} NOT NULL,
    instance TEXT NOT NULL,
    name TEXT NOT NULL,
    setup TEXT NOT NULL
  ) ${tableOptions};
  CREATE TABLE letters (
    recipient ${integer} NOT NULL,
    sender ${integer} NOT NULL,
    number ${integer} NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (recipient, sender, number)
  ) ${tableOptions};
  CREATE TABLE plans (hash TEXT PRIMARY KEY, plan TEXT NOT NULL) ${tableOptions};
  CREATE TABLE definitions (name TEXT PRIMARY KEY, plan_hash TEXT NOT NULL) ${tableOptions};
  CREATE TABLE runs (
    number ${counter},
    id TEXT NOT NULL UNIQUE,
    epoch ${integer} NOT NULL,
    interaction TEXT NOT NULL,
    plan_hash TEXT NOT NULL,
    args TEXT NOT NULL,
    status TEXT NOT NULL,
    result TEXT NOT NULL,
    reason TEXT NOT NULL,
    started_at_ms ${integer} NOT NULL,
    ended_at_ms ${integer},
    on_conflict TEXT NOT NULL,
    parent TEXT,
    order_key TEXT,
    kept ${integer} NOT NULL,
    wake_at_ms ${integer},
    exclusions TEXT
  ) ${tableOptions};
  CREATE INDEX unfinished_runs ON runs (number) WHERE ended_at_ms IS NULL;
  CREATE INDEX ended_runs ON runs (ended_at_ms) WHERE ended_at_ms IS NOT NULL;
  CREATE INDEX deliveries ON runs (parent) WHERE parent IS NOT NULL;
  CREATE INDEX lines ON runs (order_key, number) WHERE order_key IS NOT NULL AND ended_at_ms IS NULL;
  CREATE INDEX alarms ON runs (wake_at_ms) WHERE wake_at_ms IS NOT NULL;
  CREATE TABLE subscriptions (
    run_number ${integer} NOT NULL,
    query_hash TEXT NOT NULL,
    seen TEXT NOT NULL,
    query TEXT NOT NULL,
    PRIMARY KEY (run_number, query_hash, seen)
  ) ${tableOptions};
  CREATE INDEX subscribers ON subscriptions (query_hash, seen);
  CREATE TABLE entries (
    run_number ${integer} NOT NULL,
    sequence ${integer} NOT NULL,
    attempt TEXT UNIQUE,
    pending ${integer} NOT NULL,
    entry TEXT NOT NULL,
    PRIMARY KEY (run_number, sequence)
  ) ${tableOptions};
  CREATE INDEX pending_entries ON entries (attempt) WHERE pending = 1;`;
}

export function requireFormat(store: string, version: number): void {
  if (version >= 1 && version <= formatVersion) return;
  const cause = `${store} has format ${version}, and this release reads up to ${formatVersion}`;
  throw new MongrelError('mismatch', cause, { hint: 'use the release that wrote it' });
}
