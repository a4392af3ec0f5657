/** A state store in PostgreSQL, as a script of plain SQL that makes it again. */
import { dirname } from 'node:path';
import pg from 'pg';
import { PostgresSession, describeTrouble } from '../../coordinator/state/postgres-session.js';
import { readStateUrl } from '../../coordinator/state/postgres-session.js';
import { nobody } from '../../coordinator/state/membership-table.js';
import {
  continueRunNumbers,
  postgresTables,
  tableNames,
} from '../../coordinator/state/postgres-schema.js';
import { systemDisk } from '../../host/disk.js';
import type { Host } from '../../host/host.js';
import { MongrelError } from '../../values/errors.js';

/** A row may hold several megabytes. */
const rowsAtOnce = 100;

/** Every table as it stood at one moment. The caller has made sure that the store has this format. */
export async function dumpState(
  url: string,
  to: string,
  host: Host,
  signal: AbortSignal,
): Promise<void> {
  const place = readStateUrl(url);
  const session = new PostgresSession(place, host.clock, 'writer');
  const file = systemDisk.open(to, 'create');
  try {
    await session.open('mongrel backup');
    await session.script('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY');
    let position = 0;
    for await (const statement of statementsOf(session, place.schema)) {
      signal.throwIfAborted();
      const bytes = Buffer.from(`${statement}\n`);
      file.write(bytes, position);
      position += bytes.length;
    }
    await file.sync();
  } catch (error) {
    if (error instanceof MongrelError) throw error;
    throw new MongrelError('unreachable', describeTrouble(place, error));
  } finally {
    session.destroy();
    file.close();
  }
  await systemDisk.syncDirectory(dirname(to));
}

/** One transaction, which fails at its first table if the schema already holds a store. */
async function* statementsOf(session: PostgresSession, schema: string): AsyncGenerator<string> {
  yield "SET client_encoding = 'UTF8';";
  yield 'BEGIN;';
  yield `CREATE SCHEMA IF NOT EXISTS "${schema}";`;
  yield `SET LOCAL search_path = "${schema}";`;
  yield postgresTables;
  for (const table of tableNames) {
    if (table !== 'letters') yield* insertsOf(session, table);
  }
  // None of those coordinators lives after a restore, so the first to start inherits their runs.
  yield `UPDATE coordinators SET holder = ${nobody};`;
  yield `${continueRunNumbers};`;
  yield 'COMMIT;';
}

async function* insertsOf(session: PostgresSession, table: string): AsyncGenerator<string> {
  await session.script(`DECLARE dump NO SCROLL CURSOR FOR SELECT * FROM ${table}`);
  while (true) {
    const fetch = { text: `FETCH ${rowsAtOnce} FROM dump`, rowMode: 'array' as const };
    const { rows } = await session.inTime(session.client.query<(string | number | null)[]>(fetch));
    if (rows.length === 0) break;
    for (const row of rows) yield `INSERT INTO ${table} VALUES (${row.map(literal).join(', ')});`;
  }
  await session.script('CLOSE dump');
}

function literal(value: string | number | null): string {
  return typeof value === 'string' ? pg.escapeLiteral(value) : String(value ?? 'NULL');
}
