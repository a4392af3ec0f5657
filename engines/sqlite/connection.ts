import type Database from 'better-sqlite3';
import { backoffMs } from '../../host/backoff.js';
import { sleep } from '../../host/clock.js';
import { CancelSource } from '../../host/cancellation.js';
import type { SqlResult } from '../../values/step-database.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import { Cache } from '../sql/cache.js';
import { readRows } from '../sql/columns.js';
import type { EngineOptions } from '../engine.js';
import type { Pooled } from '../../drivers/pool.js';
import { addDecimalFunctions } from './decimal-functions.js';
import { translateError } from './errors.js';
import { DatabaseFile } from './file.js';
import { columnsOf } from './rows.js';
import { addKeyFunctions } from './sort-keys.js';
import { addStoringFunctions } from './storing.js';

// EXTRA also syncs the folder once a rollback journal is deleted, which is the commit itself.
const settings = 'PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON';

const lockBackoff = { firstMs: 1, longestMs: 16 };

export class Connection implements Pooled {
  readonly #options: EngineOptions;
  readonly #source: DatabaseFile;
  readonly #isAlone: boolean;
  readonly #file: Database.Database;
  #statements = new Cache<Database.Statement>(engineLimits.statementsPerConnection);
  readonly #closing = new CancelSource();

  /** Given a path, it has a `DatabaseFile` to itself. */
  constructor(options: EngineOptions, file: DatabaseFile | string, fileMustExist = true) {
    this.#options = options;
    this.#isAlone = typeof file === 'string';
    this.#source =
      typeof file === 'string' ? new DatabaseFile(file, options.host, fileMustExist) : file;
    this.#file = this.#source.connect();
    addDecimalFunctions(this.#file);
    addKeyFunctions(this.#file);
    addStoringFunctions(this.#file);
  }

  get alive(): boolean {
    return this.#file.open;
  }

  get inTransaction(): boolean {
    return this.#file.inTransaction;
  }

  async open(): Promise<void> {
    await this.whenUnlocked(() => this.script(settings), this.openingTimeoutMs);
  }

  get openingTimeoutMs(): number {
    return Math.max(this.#options.lockTimeoutMs, engineLimits.sqliteOpenMs);
  }

  /** Closing rolls back. */
  destroy(): void {
    this.#source.disconnect(this.#file);
    if (this.#isAlone) this.#source.close();
    this.#closing.abort();
  }

  /** Mongrel's own statements. Never a step's text. */
  script(sql: string): void {
    this.#call(() => this.#file.exec(sql));
  }

  /** `written` is the statement that `sql` was rewritten from, which names the columns. */
  execute(sql: string, values: unknown[] = [], written = sql): SqlResult {
    return this.#call(() => {
      const statement = this.#prepare(sql);
      if (!statement.reader) return { rows: [], count: statement.run(values).changes };
      const stored = statement.raw().all(values) as unknown[][];
      // Only after the run do the columns reflect a change of the schema.
      const columns = columnsOf(written === sql ? statement : this.#prepare(written));
      return { rows: readRows(columns, stored), count: stored.length };
    }, sql === 'COMMIT');
  }

  /** Rejects while the file takes no writes. It changes nothing, and waits for no lock. */
  requireWritable(): void {
    this.#source.refusedWrites.requireNoneOfLate();
    try {
      this.execute('DELETE FROM main.mongrel_markers WHERE 0');
    } catch (error) {
      if (!hasCode(error, 'lock-timeout')) throw error;
    }
  }

  isReadOnly(sql: string): boolean {
    return this.#call(() => this.#prepare(sql).readonly);
  }

  forgetStatements(): void {
    this.#statements = new Cache(engineLimits.statementsPerConnection);
  }

  /** Tries again while another connection's lock is in the way, letting other work run between. */
  async whenUnlocked<T>(attempt: () => T, timeoutMs = this.#options.lockTimeoutMs): Promise<T> {
    const { host } = this.#options;
    // Pauses are added up, because the clock's time may jump.
    for (let failures = 1, waitedMs = 0; ; failures++) {
      try {
        return attempt();
      } catch (error) {
        if (!hasCode(error, 'lock-timeout') || waitedMs >= timeoutMs) throw error;
      }
      const pauseMs = Math.ceil(backoffMs(host, lockBackoff, failures));
      waitedMs += pauseMs;
      await sleep(host.clock, pauseMs, this.#closing.signal);
    }
  }

  /**
   * Runs Mongrel's own writes in a transaction, whose waiting COMMIT keeps new outside readers from
   * starving it. After a failure the connection must be destroyed, which rolls back.
   */
  async transact<T>(work: () => Promise<T> | T): Promise<T> {
    await this.whenUnlocked(() => this.execute('BEGIN IMMEDIATE'));
    const result = await work();
    await this.whenUnlocked(() => this.execute('COMMIT'));
    return result;
  }

  #prepare(sql: string): Database.Statement {
    const known = this.#statements.get(sql);
    return known ?? this.#statements.set(sql, this.#file.prepare(sql).safeIntegers());
  }

  /**
   * The file must be at its path when a transaction begins, and both before and after its commit.
   * In between, the write lock keeps what it reads from changing.
   */
  #call<T>(work: () => T, commits = false): T {
    const { path } = this.#source;
    if (commits || !this.alive || !this.inTransaction) this.#source.requireInPlace();
    if (!this.alive) throw new MongrelError('unreachable', `SQLite at ${path} was closed`);
    let result: T;
    try {
      result = work();
    } catch (thrown) {
      // SQLite has errors of its own for a file that has moved, which a step must not be blamed for.
      this.#source.requireInPlace();
      const error = translateError(thrown, path);
      this.#source.refusedWrites.note(error);
      if (error.code === 'unreachable') this.destroy();
      throw error;
    }
    if (!this.inTransaction) this.#source.requireInPlace();
    return result;
  }
}
