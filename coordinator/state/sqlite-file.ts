/** Opens, creates and recognises the SQLite file that holds the coordinator's state. */
import { existsSync } from 'node:fs';
import Database from 'better-sqlite3';
import { sleep, type Clock } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import { MongrelError, messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { movedError, readMove } from './moved-file.js';
import { formatVersion, raiseFormat, requireFormat, schemaIn } from './schema.js';

/** "MGRL", in the file's header, so that somebody's own database is never taken for the store. */
const applicationId = 0x4d47524c;

const dialect = { integer: 'INTEGER', counter: 'INTEGER PRIMARY KEY', tableOptions: 'STRICT' };

/** A reader changes nothing, and finds a missing file empty. Use the result within `whenUnlocked`. */
export function openStateFile(
  file: string,
  host: Pick<Host, 'uniqueId'>,
  writable: boolean,
): { database: Database.Database } {
  let database: Database.Database | undefined;
  try {
    database = new Database(writable || existsSync(file) ? file : ':memory:', { timeout: 0 });
    // On macOS a plain fsync stops at the drive's cache.
    database.pragma('fullfsync = ON');
    if (isBlank(database, file)) {
      if (!writable) database = replaceWithMemory(database);
      create(database, host.uniqueId());
    }
    // In WAL mode, anything less than FULL loses commits when the power fails.
    database.pragma('synchronous = FULL');
    if (writable) migrate(database);
    return { database };
  } catch (error) {
    database?.close();
    throw storageError(file, error);
  }
}

/** Calls `work` at once, and again for as long as it fails on another connection's lock. */
export async function whenUnlocked<T>(clock: Clock, work: () => T): Promise<T> {
  for (let waitedMs = 0; ; waitedMs += limits.stateLockPollMs) {
    try {
      return work();
    } catch (error) {
      const cause = error instanceof MongrelError ? error.cause : error;
      if (!codeOf(cause).startsWith('SQLITE_BUSY') || waitedMs >= limits.stateLockWaitMs)
        throw error;
    }
    await sleep(clock, limits.stateLockPollMs);
  }
}

function migrate(database: Database.Database): void {
  if (database.pragma('user_version', { simple: true }) === formatVersion) return;
  database.transaction(() =>
    database.exec(`${raiseFormat}; PRAGMA user_version = ${formatVersion}`),
  )();
}

function replaceWithMemory(database: Database.Database): Database.Database {
  database.close();
  return new Database(':memory:');
}

function isBlank(database: Database.Database, file: string): boolean {
  const header = database.prepare(
    `SELECT application_id AS id, user_version AS version, (SELECT count(*) FROM sqlite_schema) AS objects
     FROM pragma_application_id, pragma_user_version`,
  );
  const { id, version, objects } = header.get() as Record<'id' | 'version' | 'objects', number>;
  if (id === 0 && objects === 0) return true;
  if (id !== applicationId) {
    const move = readMove(database);
    if (move !== undefined) throw movedError(file, move);
    throw new MongrelError('mismatch', `${file} is not a Mongrel state store`, {
      hint: 'give coordinator.state a file of its own',
    });
  }
  requireFormat(file, version);
  return false;
}

function create(database: Database.Database, installation: string): void {
  database.pragma('journal_mode = WAL');
  database.pragma('synchronous = FULL');
  database.transaction(() => {
    database.exec(schemaIn(dialect));
    database.exec(
      `PRAGMA application_id = ${applicationId}; PRAGMA user_version = ${formatVersion}`,
    );
    database.prepare('INSERT INTO installation VALUES (?, 0, ?)').run(installation, formatVersion);
  })();
}

export function storageError(file: string, error: unknown): MongrelError {
  if (error instanceof MongrelError) return error;
  const code = codeOf(error);
  const damaged = code === 'SQLITE_NOTADB' || code.startsWith('SQLITE_CORRUPT');
  const cause = code.startsWith('SQLITE_BUSY') ? 'another program has locked it' : messageOf(error);
  const message = `the state store ${file}: ${cause}`;
  return new MongrelError(damaged ? 'damaged' : 'storage-failed', message, { cause: error });
}

function codeOf(error: unknown): string {
  return (error as { code?: string } | undefined)?.code ?? '';
}
