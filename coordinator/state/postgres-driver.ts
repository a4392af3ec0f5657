/** The state store in a schema of a PostgreSQL database, which several coordinators may share. */
import type { Host } from '../../host/host.js';
import { MongrelError } from '../../values/errors.js';
import { TakenOver, type SqlValue, type StateDriver, type Statement } from './driver.js';
import { beginCreation, installationIn, requireUnicode } from './postgres-schema.js';
import { PostgresSession, changedNoRow, channelOf, describeTrouble } from './postgres-session.js';
import { explainFailure, readStateUrl, type StateLocation } from './postgres-session.js';
import { formatVersion, raiseFormat } from './schema.js';
import { openSqliteDriver } from './sqlite-driver.js';

export async function openPostgresDriver(
  url: string,
  host: Host,
  writable: boolean,
): Promise<StateDriver> {
  const driver = new PostgresDriver(readStateUrl(url), host, writable);
  try {
    if (writable) await driver.createOrMigrate();
    if (await driver.holdsStore()) return driver;
  } catch (error) {
    await driver.close();
    throw error;
  }
  await driver.close();
  return openSqliteDriver(':memory:', host, false);
}

/** Throws what a coordinator would, if the database itself is unfit for a state. Creates nothing. */
export async function checkStateDatabase(url: string, host: Host): Promise<void> {
  const location = readStateUrl(url);
  const driver = new PostgresDriver(location, host, false);
  await requireUnicode(driver, location).finally(() => driver.close());
}

type Role = 'reader' | 'writer';

class PostgresDriver implements StateDriver {
  readonly isShared = true;
  readonly #location: StateLocation;
  readonly #host: Host;
  readonly #isWritable: boolean;
  readonly #sessions = new Map<Role, { session: PostgresSession; opened: Promise<void> }>();
  #listener: { readonly channel: string; readonly onWake: () => void } | undefined;
  #isClosed = false;

  constructor(location: StateLocation, host: Host, isWritable: boolean) {
    this.#location = location;
    this.#host = host;
    this.#isWritable = isWritable;
  }

  /** Only a writer refuses an encoding, so that a state that is there already can be backed up. */
  async createOrMigrate(): Promise<void> {
    await requireUnicode(this, this.#location);
    const exists = await this.holdsStore();
    const session = await this.#session('writer');
    try {
      if (exists) {
        await session.script(raiseFormat);
        return;
      }
      if ((await beginCreation(session, this.#location)) === undefined) {
        const identity = [this.#host.uniqueId(), formatVersion];
        await session.read('INSERT INTO installation VALUES (?, 0, ?)', identity);
      }
      await session.script('COMMIT');
    } catch (error) {
      throw explainFailure(this.#location, error, 'unreachable');
    }
  }

  async holdsStore(): Promise<boolean> {
    return (await installationIn(this, this.#location)) !== undefined;
  }

  async read<Row>(sql: string, values: readonly SqlValue[]): Promise<Row[]> {
    const session = await this.#session('reader');
    return session.read<Row>(sql, values).catch((error: unknown) => {
      throw explainFailure(this.#location, error, 'unreachable');
    });
  }

  async transact(statements: readonly Statement[]): Promise<number[]> {
    const session = await this.#session('writer');
    return session.transact(statements).catch((error: unknown) => {
      throw changedNoRow(error)
        ? new TakenOver()
        : explainFailure(this.#location, error, 'outcome-unknown');
    });
  }

  /**
   * Reconnects, so that the connections get the application name by which `terminateSessions` finds
   * them.
   */
  listen(epoch: number, onWake: () => void): void {
    this.#listener = { channel: channelOf(this.#location, epoch), onWake };
    this.#disconnect();
  }

  async terminateSessions(epoch: number): Promise<void> {
    // The server may have switched the session to a role that cannot end the login's sessions.
    const sql = `SELECT set_config('role', 'none', true), pg_terminate_backend(pid) FROM pg_stat_activity
                 WHERE application_name = ? AND datname = current_database() AND usename = session_user`;
    await this.read(sql, [channelOf(this.#location, epoch)]);
  }

  close(): Promise<void> {
    this.#isClosed = true;
    this.#disconnect();
    return Promise.resolve();
  }

  #disconnect(): void {
    for (const { session } of this.#sessions.values()) session.destroy();
  }

  async #session(role: Role): Promise<PostgresSession> {
    try {
      if (this.#isClosed) throw new Error('it has been closed');
      let current = this.#sessions.get(role);
      if (current?.session.isAlive !== true) {
        const session = new PostgresSession(this.#location, this.#host.clock, role);
        current = { session, opened: this.#open(session, role) };
        this.#sessions.set(role, current);
      }
      await current.opened;
      return current.session;
    } catch (error) {
      if (error instanceof MongrelError) throw error;
      throw new MongrelError('unreachable', describeTrouble(this.#location, error));
    }
  }

  async #open(session: PostgresSession, role: Role): Promise<void> {
    const listener = this.#listener;
    await session.open(listener?.channel ?? 'mongrel');
    if (this.#isWritable) await session.requirePrimary();
    if (role === 'writer') await this.#dropDemotedReader();
    if (listener === undefined || role === 'writer') return;
    session.client.on('notification', listener.onWake);
    await session.script(`LISTEN "${listener.channel}"`);
  }

  /** A new writer may have found a new primary. Nothing must then be read from the old one. */
  async #dropDemotedReader(): Promise<void> {
    const reader = this.#sessions.get('reader');
    if (reader?.session.isAlive !== true) return;
    await reader.opened.then(() => reader.session.requirePrimary()).catch(() => undefined);
  }
}
