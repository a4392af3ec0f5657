/**
 * How a temporary server knows whether other commands are still using it. Each client holds a shared
 * lock on the `.guests` file while it is connected. The operating system releases it if the client dies.
 *
 *     server:  withdraw the address record, then wait until nobody shares the lock
 *     client:  share the lock, then check that the record is still there
 *
 * So either the server waits for a client, or that client sends it nothing.
 */
import { writeFileSync } from 'node:fs';
import Database from 'better-sqlite3';
import { MongrelError, messageOf } from '../../values/errors.js';
import type { Config } from '../config/config.js';
import { coordinatorFile } from './own-files.js';

/** The server takes the lock for an instant, and a client waits for it. */
const lockWaitMs = 5000;

/** Gives the function that releases the client's lock. Writes nothing. */
export function registerClient(config: Config): () => void {
  const file = coordinatorFile(config, 'guests');
  let lock: Database.Database | undefined;
  try {
    lock = new Database(file, { readonly: true, fileMustExist: true, timeout: lockWaitMs });
    lock.exec('BEGIN; SELECT count(*) FROM sqlite_schema');
  } catch (error) {
    lock?.close();
    throw new MongrelError('storage-failed', `cannot read ${file}: ${messageOf(error)}`);
  }
  return () => lock.close();
}

/** Creates the lock file. The server calls this before it records its address. */
export function expectClients(config: Config): void {
  writeFileSync(coordinatorFile(config, 'guests'), '', { flag: 'a' });
}

export function hasClients(config: Config): boolean {
  const lock = new Database(coordinatorFile(config, 'guests'), { timeout: 0 });
  try {
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return false;
  } catch (error) {
    if ((error as { code?: unknown }).code === 'SQLITE_BUSY') return true;
    throw error;
  } finally {
    lock.close();
  }
}
