import Database from 'better-sqlite3';
import { storageError } from '../../coordinator/state/sqlite-file.js';
import { MongrelError } from '../../values/errors.js';

/** Reads a whole state file, which is slow, and throws `damaged` if it is. Messages call it `shown`. */
export function checkStateFile(file: string, shown: string): void {
  const database = new Database(file);
  try {
    const verdict = String(database.pragma('quick_check(1)', { simple: true }));
    if (verdict === 'ok') return;
    throw new MongrelError('damaged', `the state store ${shown}: ${verdict}`);
  } catch (error) {
    throw storageError(shown, error);
  } finally {
    database.close();
  }
}
