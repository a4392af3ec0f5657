import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import type Database from 'better-sqlite3';
import { lockDirectory, type DirectoryLock } from '../../host/directory-lock.js';
import type { Host } from '../../host/host.js';
import { SqliteGuard } from '../../host/sqlite-guard.js';
import { MongrelError, type ErrorCode } from '../../values/errors.js';
import { TakenOver, type SqlValue, type StateDriver, type Statement } from './driver.js';
import { openStateFile, storageError, whenUnlocked } from './sqlite-file.js';

/** A writer holds the file's lock, so there is one coordinator at a time. */
export async function openSqliteDriver(
  file: string,
  host: Host,
  writable: boolean,
): Promise<StateDriver> {
  const lock = writable ? lockDirectory(dirname(file), `${basename(file)}.lock`) : undefined;
  let guard: SqliteGuard | undefined;
  try {
    if (writable || existsSync(file)) guard = new SqliteGuard(file, !writable);
    const { database } = await whenUnlocked(host.clock, () => openStateFile(file, host, writable));
    guard?.adopt(database);
    return new SqliteDriver(file, host, database, guard, lock);
  } catch (error) {
    guard?.close();
    lock?.release();
    throw storageError(file, error);
  }
}

class SqliteDriver implements StateDriver {
  readonly isShared = false;
  readonly #file: string;
  readonly #host: Host;
  readonly #database: Database.Database;
  readonly #guard: SqliteGuard | undefined;
  readonly #lock: DirectoryLock | undefined;
  readonly #statements = new Map<string, Database.Statement>();
  #hasStopped = false;

  constructor(
    file: string,
    host: Host,
    database: Database.Database,
    guard?: SqliteGuard,
    lock?: DirectoryLock,
  ) {
    this.#host = host;
    this.#guard = guard;
    this.#file = file;
    this.#database = database;
    this.#lock = lock;
  }

  read<Row>(sql: string, values: readonly SqlValue[]): Promise<Row[]> {
    return whenUnlocked(this.#host.clock, () => this.#read<Row>(sql, values));
  }

  transact(statements: readonly Statement[]): Promise<number[]> {
    return whenUnlocked(this.#host.clock, () => this.#transact(statements));
  }

  close(): Promise<void> {
    this.#guard?.close();
    this.#database.close();
    this.#lock?.release();
    return Promise.resolve();
  }

  #read<Row>(sql: string, values: readonly SqlValue[]): Row[] {
    try {
      this.#requireInPlace('storage-failed');
      return this.#prepared(sql).all(values) as Row[];
    } catch (error) {
      throw storageError(this.#file, error);
    }
  }

  #transact(statements: readonly Statement[]): number[] {
    try {
      this.#requireInPlace('storage-failed');
      this.#prepared('BEGIN IMMEDIATE').run();
      const counts = statements.map((each) => this.#run(each));
      this.#prepared('COMMIT').run();
      this.#requireInPlace('outcome-unknown');
      return counts;
    } catch (error) {
      if (this.#database.inTransaction) this.#prepared('ROLLBACK').run();
      throw storageError(this.#file, error);
    }
  }

  /**
   * Stops the store if its file was moved or replaced. The file now at the path may hold other
   * runs, or older ones, and only a restart would read them.
   */
  #requireInPlace(code: ErrorCode): void {
    const loss = this.#guard?.check();
    if (loss === undefined) return;
    const remedy = `${loss.remedy}, then restart the coordinator`;
    const error = new MongrelError(code, `the state store has stopped: ${loss.cause}; ${remedy}`);
    if (!this.#hasStopped) this.#host.log.error({ err: error }, 'the state store has stopped');
    this.#hasStopped = true;
    throw error;
  }

  #run({ sql, values, required }: Statement): number {
    const { changes } = this.#prepared(sql).run(values);
    if (changes === 0 && required === true) throw new TakenOver();
    return changes;
  }

  #prepared(sql: string): Database.Statement {
    let prepared = this.#statements.get(sql);
    if (prepared === undefined) {
      prepared = this.#database.prepare(sql);
      this.#statements.set(sql, prepared);
    }
    return prepared;
  }
}
