/** Empty databases for tests, on the servers that global-setup.ts started. */
import { createOnServer, createSqliteFile, type CreatedDatabase } from './databases-create.js';
import { closeKeptSessions, withKeptSession } from './databases-kept.js';
import { openSession, type Rows, type Session } from './databases-sessions.js';
import { borrowPostgres } from './databases-spare.js';
import type { ServerKind, ServerUrls } from './servers.js';

export type { Rows, Session } from './databases-sessions.js';

export type EngineKind = ServerKind | 'sqlite';

/** MariaDB and MySQL. */
export const mysqlKinds: EngineKind[] = ['mysql', 'mysql-real'];

export function isMysql(kind: string): boolean {
  return mysqlKinds.includes(kind as EngineKind);
}

export interface TestDatabase extends CreatedDatabase {
  readonly kind: EngineKind;
  /** One statement, committed at once, through the plain driver, with `?` for each parameter. */
  query(sql: string, params?: unknown[]): Promise<Rows>;
  /** An outside session. It is closed, at the latest, when the database is dropped. */
  connect(): Promise<Session>;
}

const serverUrls: ServerUrls = JSON.parse(process.env.MONGREL_TEST_URLS ?? '{}');

/** Without MySQL itself, which would multiply the pairs. The engines' own tests add it. */
export const allEngineKinds: EngineKind[] = ['postgres', 'postgres-unprepared', 'mysql', 'sqlite'];

const isThere = (kind: EngineKind): boolean => kind === 'sqlite' || kind in serverUrls;

/** Those of them that this run has. */
export const engineKinds = allEngineKinds.filter(isThere);

export function testOn(...kinds: EngineKind[]): jest.It {
  return kinds.every(isThere) ? test : test.skip;
}

export function describeOn(...kinds: EngineKind[]): jest.Describe {
  return kinds.every(isThere) ? describe : describe.skip;
}

const undropped = new Set<TestDatabase>();
const dropsAtOnce = 8;

// Jest runs this before the afterAll hooks at the top level of the test file, and after those
// inside a describe.
afterAll(async () => {
  while (undropped.size > 0) {
    await Promise.all([...undropped].slice(0, dropsAtOnce).map((database) => database.drop()));
  }
  await closeKeptSessions();
});

/** An empty database that is dropped when the test file ends. */
export async function createDatabase(kind: EngineKind): Promise<TestDatabase> {
  const created = await create(kind);
  const sessions: Session[] = [];
  const database: TestDatabase = {
    ...created,
    kind,
    query: (sql, params) => withKeptSession(created.url, (session) => session.query(sql, params)),
    async connect() {
      const session = await openSession(created.url);
      sessions.push(session);
      return session;
    },
    async drop() {
      if (!undropped.delete(database)) return;
      await Promise.all(sessions.map((session) => session.close()));
      await created.drop();
    },
  };
  undropped.add(database);
  return database;
}

function create(kind: EngineKind): CreatedDatabase | Promise<CreatedDatabase> {
  if (kind === 'sqlite') return createSqliteFile();
  return (isMysql(kind) ? createOnServer : borrowPostgres)(serverUrl(kind));
}

function serverUrl(kind: keyof ServerUrls): string {
  const url = serverUrls[kind];
  if (url === undefined) throw new Error(`this run has no ${kind} server: use testOn('${kind}')`);
  return url;
}
