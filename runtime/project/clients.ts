/**
 * How a command that is serving for a while knows who is still using it. Each guest shares a lock
 * for as long as it is connected, and the operating system ends that with the guest's process.
 *
 *     host:   withdraw the address record, then wait until nobody shares the lock
 *     guest:  share the lock, then see that the record is still there
 *
 * So either the host waits for a guest, or that guest sends it nothing.
 */
import { writeFileSync } from 'node:fs';
import Database from 'better-sqlite3';
import { MongrelError, messageOf } from '../../values/errors.js';
import type { Config } from '../config/config.js';
import { coordinatorFile } from './own-files.js';

/** The host takes the lock for an instant, which a guest has to sit out. */
const lockWaitMs = 5000;

/** Gives the function that ends the visit. Writes nothing. */
export function beginVisit(config: Config): () => void {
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

/** For the host, before it records its address. */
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
