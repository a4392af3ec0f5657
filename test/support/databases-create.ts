/** Makes and drops one database on a server, or one SQLite file. Nothing here needs jest. */
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { withSession, type Session } from './databases-sessions.js';
import { until } from './wait.js';

export interface CreatedDatabase {
  readonly url: string;
  /** The names of those in this database, PostgreSQL's sentinels among them. */
  preparedTransactions(): Promise<string[]>;
  drop(): Promise<void>;
}

export function createSqliteFile(): CreatedDatabase {
  const folder = mkdtempSync(join(tmpdir(), 'mongrel-sqlite-'));
  return {
    url: `sqlite:${join(folder, 'test.db')}`,
    preparedTransactions: async () => [],
    drop: async () => rmSync(folder, { recursive: true, force: true }),
  };
}

export function newDatabaseName(): string {
  return `test_${randomBytes(6).toString('hex')}`;
}

export async function createOnServer(server: string): Promise<CreatedDatabase> {
  const name = newDatabaseName();
  if (!server.startsWith('postgres')) return createMysql(server, name);
  await withSession(server, (admin) => admin.query(`CREATE DATABASE ${name}`));
  return postgresDatabase(server, name);
}

/** The names of a database's prepared transactions. The session may be in any database. */
export async function preparedInPostgres(session: Session, database: string): Promise<string[]> {
  const sql = 'SELECT gid FROM pg_prepared_xacts WHERE database = ? ORDER BY gid';
  return (await session.query(sql, [database])).map((row) => row.gid);
}

export function postgresDatabase(server: string, name: string): CreatedDatabase {
  const url = new URL(name, server).href;
  const prepared = (session: Session) => preparedInPostgres(session, name);
  return {
    url,
    preparedTransactions: () => withSession(server, prepared),
    async drop() {
      await withSession(url, async (session) => {
        await session.query(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                             WHERE datname = current_database() AND pid <> pg_backend_pid()`);
        for (const gid of await prepared(session)) {
          await session.query(`ROLLBACK PREPARED '${gid}'`);
        }
      });
      await withSession(server, (admin) => admin.query(`DROP DATABASE ${name} WITH (FORCE)`));
    },
  };
}

async function createMysql(server: string, name: string): Promise<CreatedDatabase> {
  const url = new URL(name, server).href;
  await withSession(server, (admin) => admin.query(`CREATE DATABASE ${name} CHARSET utf8mb4`));
  // XA RECOVER covers the whole server. Mongrel's branch qualifier is the database's name.
  const prepared = async (admin: Session): Promise<string[]> =>
    (await admin.query('XA RECOVER'))
      .filter((row) => String(row.data).slice(row.gtrid_length) === name)
      .map((row) => String(row.data).slice(0, row.gtrid_length))
      .sort();
  const drop = async (admin: Session): Promise<void> => {
    const sessions = 'SELECT id FROM information_schema.processlist WHERE db = ?';
    const ignore = (): void => undefined;
    // A branch can be rolled back from here only once its killed session has gone.
    await until('no session is left', async () => {
      const left = await admin.query(sessions, [name]);
      for (const { id } of left) await admin.query(`KILL ${id}`).catch(ignore);
      return left.length === 0;
    });
    await until('no branch is prepared', async () => {
      const left = await prepared(admin);
      for (const gtrid of left) await admin.query('XA ROLLBACK ?, ?', [gtrid, name]).catch(ignore);
      return left.length === 0;
    });
    await admin.query(`DROP DATABASE ${name}`);
  };
  return {
    url,
    preparedTransactions: () => withSession(server, prepared),
    drop: () => withSession(server, drop),
  };
}
