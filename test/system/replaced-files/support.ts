/** What an operator does to files that are in use. */
import { execFileSync } from 'node:child_process';
import { existsSync, renameSync, rmSync, statSync, utimesSync } from 'node:fs';
import Database from 'better-sqlite3';
import { until } from '../../support/wait.js';

export function using<T>(path: string, work: (file: Database.Database) => T): T {
  const file = new Database(path, { fileMustExist: true });
  try {
    return work(file);
  } finally {
    file.close();
  }
}

/** Gives the path of a consistent copy. */
export function backUp(path: string): string {
  using(path, (file) => file.exec(`VACUUM INTO '${path}.backup'`));
  return `${path}.backup`;
}

export function removeCompanions(path: string): void {
  for (const suffix of ['-wal', '-shm']) rmSync(path + suffix, { force: true });
}

export function restore(backup: string, path: string): void {
  removeCompanions(path);
  renameSync(backup, path);
}

/** In another process: closing a descriptor in this one would drop its locks on the file. */
export function copy(from: string, to: string): void {
  execFileSync('cp', ['-R', from, to]);
}

/** File times are coarse. Afterwards, a change to `probe` is dated later than any to `path`. */
export async function untilLaterThan(path: string, probe: string): Promise<void> {
  if (!existsSync(path)) return;
  await until('file times have moved on', () => {
    utimesSync(probe, new Date(), new Date());
    return statSync(probe).ctimeMs > statSync(path).ctimeMs;
  });
}
