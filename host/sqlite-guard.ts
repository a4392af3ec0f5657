/**
 * SQLite goes on reading and committing in a file that has been deleted, moved or replaced. A guard
 * notices that, and closes all its connections for good: whatever file is now at the path has to go
 * through the start-up checks and recovery before it is used.
 */
import { realpathSync } from 'node:fs';
import Database from 'better-sqlite3';
import { describeLoss, isSameFile, statusAt, type FileStatus } from './file-identity.js';

/** The `-wal` and `-shm` that a connection holds. SQLite deletes neither while it is open. */
interface Companions {
  readonly wal: FileStatus;
  readonly shm: FileStatus | undefined;
}

export interface Loss {
  /** Names the file, and what became of it. */
  readonly cause: string;
  /** What to do before the next start. */
  readonly remedy: string;
}

export class SqliteGuard {
  readonly #path: string;
  readonly #walPath: string;
  readonly #shmPath: string;
  /** Never reads, so it takes no lock. Being open, it keeps the file's inode number from reuse. */
  readonly #pin: Database.Database;
  readonly #connections = new Map<Database.Database, Companions | undefined>();
  /** The file, as of the last check that passed. */
  #status: FileStatus | undefined;
  #loss: Loss | undefined;

  constructor(path: string, fileMustExist: boolean) {
    this.#path = path;
    this.#pin = new Database(path, { fileMustExist });
    this.#status = statusAt(path);
    const target = realpathSync(path);
    this.#walPath = `${target}-wal`;
    this.#shmPath = `${target}-shm`;
  }

  /** Guards a connection, which must have been opened after the guard. */
  adopt(connection: Database.Database): void {
    this.#connections.set(connection, undefined);
  }

  /** Undefined while all is well. Otherwise every connection has been closed. */
  check(): Loss | undefined {
    if (this.#loss !== undefined || !this.#pin.open) return this.#loss;
    const [file, wal] = [statusAt(this.#path), statusAt(this.#walPath)];
    if (!isSameFile(file, this.#status)) return (this.#loss = this.#closeLostFile(file, wal));
    for (const [connection, held] of this.#connections) {
      if (held !== undefined && !isSameFile(wal, held.wal)) {
        return (this.#loss = this.#closeLostWal(file, wal));
      }
      if (held === undefined && wal !== undefined && usesWal(connection))
        this.#recordCompanions(connection);
    }
    this.#status = file;
    return undefined;
  }

  /** Closes one connection, which rolls back. May be repeated. */
  release(connection: Database.Database): void {
    try {
      if (connection.open) this.check();
    } catch {
      // A path that cannot be examined must not keep a transaction open.
    }
    this.#connections.delete(connection);
    connection.close();
  }

  close(): void {
    for (const connection of [...this.#connections.keys()]) this.release(connection);
    this.#pin.close();
  }

  #recordCompanions(connection: Database.Database): void {
    const wal = statusAt(this.#walPath);
    if (wal !== undefined) this.#connections.set(connection, { wal, shm: statusAt(this.#shmPath) });
  }

  /**
   * SQLite closes a file that has moved without a checkpoint, and leaves its WAL under the old name.
   * There it would be applied to the new file, and be missing from the old one. So it is emptied
   * into the old file first, through the descriptors that are still open.
   */
  #closeLostFile(file: FileStatus | undefined, wal: FileStatus | undefined): Loss {
    const [connection, held] = [...this.#connections].find(([, each]) => each !== undefined) ?? [];
    const [keepsWal, keepsShm] = [
      isSameFile(wal, held?.wal),
      isSameFile(statusAt(this.#shmPath), held?.shm),
    ];
    // What was written since the new file came may be another program's commits to that file.
    const mayBeShared = file !== undefined && wal !== undefined && wal.mtimeNs >= file.ctimeNs;
    const isOurs = keepsWal ? keepsShm && !mayBeShared : !keepsShm;
    for (const each of this.#connections.keys()) attempt(() => rollBack(each));
    if (isOurs) attempt(() => connection?.pragma('wal_checkpoint(TRUNCATE)'));
    this.#closeAll();
    const isStale = keepsWal && (statusAt(this.#walPath)?.size ?? 0n) > 0n;
    const stale = `${this.#walPath} holds pages of the old file: stop every program that uses the database, move it and ${this.#shmPath} aside, and `;
    return {
      cause: describeLoss(this.#path, file),
      remedy: `${isStale ? stale : ''}put the right file at that path`,
    };
  }

  /**
   * Closing copies the lost WAL into the file, and deletes whatever has its name. That saves its
   * commits, but only while nobody else has written: a file that was restored in place would be ruined.
   */
  #closeLostWal(file: FileStatus | undefined, wal: FileStatus | undefined): Loss {
    const isUntouched = wal === undefined && file?.ctimeNs === this.#status?.ctimeNs;
    const reader = isUntouched ? undefined : attempt(() => holdReadLock(this.#path));
    this.#closeAll();
    reader?.close();
    return {
      cause: describeLoss(this.#walPath, wal),
      remedy: `check that ${this.#path} holds the right data`,
    };
  }

  #closeAll(): void {
    for (const connection of this.#connections.keys()) connection.close();
    this.#connections.clear();
  }
}

function usesWal(connection: Database.Database): boolean {
  return attempt(() => connection.pragma('journal_mode', { simple: true })) === 'wal';
}

function rollBack(connection: Database.Database): void {
  if (connection.inTransaction) connection.exec('ROLLBACK');
}

/**
 * While this reader is open, no other connection checkpoints as it closes. It is read-only, so it
 * does not checkpoint either.
 */
function holdReadLock(path: string): Database.Database {
  const reader = new Database(path, { readonly: true, timeout: 0 });
  attempt(() => reader.exec('BEGIN; SELECT count(*) FROM sqlite_master'));
  return reader;
}

/** For work that another program's lock may prevent, and that can be done without. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
