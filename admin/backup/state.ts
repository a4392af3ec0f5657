import { dirname } from 'node:path';
import Database from 'better-sqlite3';
import { openStateFile, storageError, whenUnlocked } from '../../coordinator/state/sqlite-file.js';
import { systemDisk } from '../../host/disk.js';
import type { Host } from '../../host/host.js';
import { MongrelError } from '../../values/errors.js';

/** Copies the state store as it stands at one moment, into one file that needs no `-wal` beside it. */
export async function copyState(from: string, to: string, host: Host): Promise<void> {
  const { database } = await whenUnlocked(host.clock, () => openStateFile(from, host, false));
  try {
    if (database.memory) throw new MongrelError('damaged', `${from} is empty`);
    // Runs can still be submitted. Outside a read transaction, each would start the copy over.
    database.exec('BEGIN');
    await whenUnlocked(host.clock, () => database.pragma('schema_version'));
    // Made here, so that it is no more readable than the logs are.
    systemDisk.open(to, 'create').close();
    await database.backup(to);
    keepInWalMode(to);
  } catch (error) {
    throw storageError(from, error);
  } finally {
    database.close();
  }
  await makeDurable(to);
}

/** The store chooses its journal mode only when it is created. */
function keepInWalMode(file: string): void {
  const copy = new Database(file);
  try {
    copy.pragma('journal_mode = WAL');
  } finally {
    copy.close();
  }
}

async function makeDurable(path: string): Promise<void> {
  const file = systemDisk.open(path, 'write');
  try {
    await file.sync();
  } finally {
    file.close();
  }
  await systemDisk.syncDirectory(dirname(path));
}
