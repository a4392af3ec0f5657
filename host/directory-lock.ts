import {
  mkdirSync,
  readFileSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  statSync,
} from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { MongrelError, messageOf } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { lockName } from './lock-socket.js';

export interface DirectoryLock {
  release(): void;
}

const takeFileLock = 'PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE';

/**
 * Keeps every other opener, in this process or another, out of a directory, which it creates.
 *
 * Node.js has no file locks of its own, so this borrows SQLite's, which is a POSIX lock. A process
 * loses those when it closes any descriptor of the file, as an application does that copies the
 * directory. So the lock has a second half, which nothing can drop: a socket's name. The file's lock
 * is still needed, for other containers and for earlier versions of Mongrel, and is taken again when
 * it has been lost. Both halves end with the process, and so a kill -9 leaves nothing stale behind.
 */
export function lockDirectory(directory: string, fileName = 'lock'): DirectoryLock {
  const path = join(directory, fileName);
  const undos: (() => void)[] = [];
  const release = (): void => undos.splice(0).forEach((undo) => undo());
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    const file = new Database(path, { timeout: 0 });
    undos.push(() => file.close());
    const { dev, ino } = statSync(path, { bigint: true });
    const releaseName = lockName(`${dev}-${ino}`);
    if (releaseName === undefined) throw inUse(directory);
    // First, since the number of the inode may be used again once the file is closed.
    undos.unshift(releaseName);
    file.exec(takeFileLock);
    undos.push(retakeWhenLost(file, path));
    return { release };
  } catch (error) {
    release();
    if (error instanceof MongrelError) throw error;
    if ((error as { code?: unknown }).code === 'SQLITE_BUSY') throw inUse(directory);
    throw new MongrelError('storage-failed', `cannot use ${directory}: ${messageOf(error)}`);
  }
}

function inUse(directory: string): MongrelError {
  return new MongrelError('in-use', `${directory} is in use by another Mongrel process`, {
    hint: 'stop that process first, or wait for it to end',
  });
}

/** Taking it again lets go of it for an instant, so that is done only once it is seen to be lost. */
function retakeWhenLost(file: Database.Database, path: string): () => void {
  const descriptor = lockingDescriptor(path);
  if (descriptor === undefined) return () => undefined;
  const timer = setInterval(() => {
    try {
      if (holdsLock(descriptor) && file.inTransaction) return;
      if (file.inTransaction) file.exec('ROLLBACK');
      file.exec(takeFileLock);
    } catch {
      // Another process has it for now, or this one is out of descriptors. The next check tries again.
    }
  }, limits.lockCheckMs).unref();
  return () => clearInterval(timer);
}

/** Undefined where /proc does not show locks. */
function lockingDescriptor(path: string): string | undefined {
  const target = realpathSync(path);
  return orUndefined(() => readdirSync('/proc/self/fd'))?.findLast((descriptor) =>
    orUndefined(
      () => readlinkSync(`/proc/self/fd/${descriptor}`) === target && holdsLock(descriptor),
    ),
  );
}

function holdsLock(descriptor: string): boolean {
  return /^lock:/m.test(readFileSync(`/proc/self/fdinfo/${descriptor}`, 'utf8'));
}

function orUndefined<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
