/** Copies the rows of a state in SQLite into empty tables in PostgreSQL. */
import type Database from 'better-sqlite3';
import { placeholders, statement } from '../../coordinator/state/driver.js';
import type { SqlValue, Statement } from '../../coordinator/state/driver.js';
import { nobody } from '../../coordinator/state/membership-table.js';
import { continueRunNumbers, tableNames } from '../../coordinator/state/postgres-schema.js';
import type { PostgresSession } from '../../coordinator/state/postgres-session.js';
import { raiseFormat } from '../../coordinator/state/schema.js';
import { limits } from '../../values/limits.js';

/**
 * A state in SQLite lists only its last coordinator, which drove every run. In a shared one, a run
 * is driven by the holder of its epoch. So each epoch with unfinished runs is listed, as held by
 * nobody, and the first coordinator to start takes them over.
 */
const listEpochs = `
  INSERT INTO coordinators
  SELECT DISTINCT epoch, ${nobody}, 0, '', '', '' FROM runs WHERE ended_at_ms IS NULL`;

/** Call within a transaction of the session. */
export async function copyRows(from: Database.Database, to: PostgresSession): Promise<void> {
  for (const table of tableNames) {
    if (table === 'coordinators') continue;
    for (const batch of insertsOf(from, table)) await to.transact(batch);
  }
  for (const sql of [listEpochs, raiseFormat, continueRunNumbers]) await to.script(sql);
}

function* insertsOf(from: Database.Database, table: string): Generator<Statement[]> {
  const select = from.prepare<[], SqlValue[]>(`SELECT * FROM ${table}`).raw();
  const columns = select.columns().map(({ name }) => name);
  const sql = `INSERT INTO ${table} (${columns.join()}) VALUES (${placeholders(columns.length)})`;
  let batch: Statement[] = [];
  let length = 0;
  for (const row of select.iterate()) {
    batch.push(statement(sql, ...row));
    for (const value of row) length += String(value).length;
    if (batch.length < limits.movedAtOnce.rows && length < limits.movedAtOnce.characters) continue;
    yield batch;
    [batch, length] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}
