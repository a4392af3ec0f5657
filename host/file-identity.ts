/**
 * Tells whether a path still names a file that is open. If the file was deleted or replaced, writes
 * to it still succeed, but are lost.
 */
import { statSync, type BigIntStats } from 'node:fs';

export type FileStatus = BigIntStats;

/** Undefined if nothing is there. */
export function statusAt(path: string): FileStatus | undefined {
  try {
    return statSync(path, { bigint: true, throwIfNoEntry: false });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOTDIR') return undefined;
    throw error;
  }
}

/** One of the two must be held open, since the inode number of a deleted file is reused. */
export function isSameFile(one: FileStatus | undefined, other: FileStatus | undefined): boolean {
  return one !== undefined && one.ino === other?.ino && one.dev === other.dev;
}

/** Says what became of a file, given what is at its path now. */
export function describeLoss(path: string, found: FileStatus | undefined): string {
  const how = found === undefined ? 'deleted or moved away' : 'replaced by another file';
  return `${path} was ${how} while it was in use`;
}
