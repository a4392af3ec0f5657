import Database from 'better-sqlite3';
import type { Host } from '../../host/host.js';
import { SqliteGuard } from '../../host/sqlite-guard.js';
import { MongrelError, messageOf } from '../../values/errors.js';
import { RefusedWrites } from '../shared/refused-writes.js';

/** The one file that an engine's connections use. They never follow its path to another. */
export class DatabaseFile {
  readonly path: string;
  readonly refusedWrites: RefusedWrites;
  readonly #host: Host;
  readonly #guard: SqliteGuard;
  #failure: MongrelError | undefined;

  constructor(path: string, host: Host, fileMustExist: boolean) {
    this.path = path;
    this.refusedWrites = new RefusedWrites(host.clock);
    this.#host = host;
    this.#guard = this.#reach(() => new SqliteGuard(path, fileMustExist));
  }

  connect(): Database.Database {
    this.requireInPlace();
    // The driver is synchronous: its own wait for a lock would stall the whole process.
    const settings = { timeout: 0, fileMustExist: true };
    const connection = this.#reach(() => new Database(this.path, settings));
    this.#guard.adopt(connection);
    return connection;
  }

  disconnect(connection: Database.Database): void {
    this.#guard.release(connection);
  }

  /** To an agent this is a server that has gone, which says nothing of a commit under way. */
  requireInPlace(): void {
    const loss = this.#reach(() => this.#guard.check());
    if (loss === undefined) return;
    if (this.#failure === undefined) {
      const message = `SQLite has stopped: ${loss.cause}; ${loss.remedy}, then restart the agent`;
      this.#failure = new MongrelError('unreachable', message);
      this.#host.log.error({ err: this.#failure }, 'the SQLite file is gone');
    }
    throw this.#failure;
  }

  close(): void {
    this.#guard.close();
  }

  #reach<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw new MongrelError('unreachable', `SQLite at ${this.path}: ${messageOf(error)}`);
    }
  }
}
