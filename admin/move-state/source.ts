/** The SQLite file that a state is moved out of. */
import { existsSync } from 'node:fs';
import Database from 'better-sqlite3';
import { readMove, recordMove, type Move } from '../../coordinator/state/moved-file.js';
import { requireFormat } from '../../coordinator/state/schema.js';
import { openStateFile, storageError, whenUnlocked } from '../../coordinator/state/sqlite-file.js';
import type { Cleanup } from '../../host/cleanup.js';
import type { Host } from '../../host/host.js';
import type { Config } from '../../runtime/config/config.js';
import { shownPath } from '../../runtime/config/paths.js';
import { lockStateFile, tryProjectLock } from '../../runtime/project/lock.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import { checkStateFile } from '../inspect/state-file.js';

export interface Source {
  readonly file: string;
  readonly database: Database.Database;
  readonly installation: string;
  readonly runs: number;
  readonly unfinishedRuns: number;
  /** What an earlier try has recorded in it. */
  readonly move: Move | undefined;
}

const summary = `
  SELECT (SELECT id FROM installation) AS installation, count(*) AS runs,
    count(*) - count(ended_at_ms) AS unfinishedRuns
  FROM runs`;

/** Keeps every coordinator and command out of the file, until `cleanup` has run. */
export async function openSource(config: Config, host: Host, cleanup: Cleanup): Promise<Source> {
  const file = config.stateFile();
  if (file === undefined) {
    throw new MongrelError('bad-input', 'coordinator.state names a state in PostgreSQL already', {
      hint: 'it has to name the SQLite file until the move has succeeded',
    });
  }
  if (!existsSync(file)) throw nothingToMove(file);
  lockOutCoordinators(config, file, cleanup);
  try {
    const database = new Database(file, { fileMustExist: true });
    cleanup.add(() => void database.close());
    database.exec('PRAGMA synchronous = FULL; PRAGMA fullfsync = ON');
    const move = readMove(database);
    if (move === undefined) await requireStore(file, host);
    else requireFormat(file, database.pragma('user_version', { simple: true }) as number);
    const counts = database.prepare(summary).get() as Omit<Source, 'file' | 'database' | 'move'>;
    return { file, database, move, ...counts };
  } catch (error) {
    throw storageError(file, error);
  }
}

/** Durable when it returns. */
export function markSource({ file, database }: Source, move: Move): void {
  try {
    recordMove(database, move);
  } catch (error) {
    throw storageError(file, error);
  }
}

function lockOutCoordinators(config: Config, file: string, cleanup: Cleanup): void {
  try {
    for (const take of [tryProjectLock, lockStateFile]) {
      const lock = take(config);
      cleanup.add(() => lock?.release());
    }
  } catch (error) {
    if (!hasCode(error, 'in-use')) throw error;
    throw new MongrelError('in-use', `a coordinator or a command is using ${shownPath(file)}`, {
      hint: 'stop it, and run this again',
    });
  }
}

async function requireStore(file: string, host: Host): Promise<void> {
  const { database } = await whenUnlocked(host.clock, () => openStateFile(file, host, false));
  const isBlank = database.memory;
  database.close();
  if (isBlank) throw nothingToMove(file);
  checkStateFile(file, shownPath(file));
}

function nothingToMove(file: string): MongrelError {
  return new MongrelError('not-found', `there is no state in ${shownPath(file)}`, {
    hint: "run this on the coordinator's machine; a project that has never run needs no move",
  });
}
