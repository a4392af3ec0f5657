/**
 * The mark on a SQLite file whose state has been moved to PostgreSQL. The file keeps its rows, and
 * gets another application id, so that no release takes it for a state store any more.
 */
import type Database from 'better-sqlite3';
import { MongrelError } from '../../values/errors.js';

/** "MGRM" in ASCII. */
const applicationId = 0x4d47524d;

export interface Move {
  /** The URL, without its password and options. */
  readonly target: string;
  /** If not, the target may or may not have committed its copy. */
  readonly isComplete: boolean;
}

export function readMove(database: Database.Database): Move | undefined {
  if (database.pragma('application_id', { simple: true }) !== applicationId) return undefined;
  const row = database.prepare('SELECT * FROM move').get() as { target: string; complete: number };
  return { target: row.target, isComplete: row.complete === 1 };
}

export function recordMove(database: Database.Database, { target, isComplete }: Move): void {
  database.transaction(() => {
    database.exec(`
      CREATE TABLE IF NOT EXISTS move (target TEXT NOT NULL, complete INTEGER NOT NULL) STRICT;
      DELETE FROM move;
      PRAGMA application_id = ${applicationId}`);
    database.prepare('INSERT INTO move VALUES (?, ?)').run(target, Number(isComplete));
  })();
}

export function movedError(file: string, { target, isComplete }: Move): MongrelError {
  return isComplete
    ? new MongrelError('mismatch', `the state in ${file} has been moved to ${target}`, {
        hint: 'set coordinator.state to that URL',
      })
    : new MongrelError(
        'mismatch',
        `the move of the state in ${file} to ${target} was interrupted`,
        {
          hint: 'repeat "mongrel move-state" with that URL',
        },
      );
}
