/** An engine on a fresh database, and the helpers that most engine tests use. */
import type { BranchName, DataAccess, EngineOptions } from '../../engines/engine.js';
import type { LocalTransaction } from '../../engines/engine.js';
import type { EngineModule } from '../../engines/module.js';
import { engineModules } from '../../engines/registry.js';
import type { SqlResult } from '../../values/step-database.js';
import {
  allEngineKinds,
  createDatabase,
  describeOn,
  isMysql,
  mysqlKinds,
} from '../support/databases.js';
import type { EngineKind, TestDatabase } from '../support/databases.js';
import { until } from '../support/wait.js';
import { EngineFixture, afterThisTest, open } from './fixture.js';
import { isNative, nativeKinds, setUpNative, type NativeKind } from './native-fixture.js';
import { createSqlStore } from './store.js';

export { afterThisTest, newOwner, open, type NamedBranch } from './fixture.js';

export type Kind = EngineKind | NativeKind;

/** By engine: the set-ups in which the conformance suite runs it. Every registered engine needs one. */
const kindsByEngine: Record<string, Kind[] | undefined> = {
  postgres: ['postgres', 'postgres-unprepared'],
  mysql: mysqlKinds,
  sqlite: ['sqlite'],
  native: nativeKinds,
};

export function kindsOf({ name }: EngineModule): Kind[] {
  return kindsByEngine[name] ?? [];
}

export const everyKind = engineModules.flatMap(kindsOf);
export const serverKinds = engineModules
  .filter(({ storage }) => storage === 'server')
  .flatMap(kindsOf) as EngineKind[];
export const postgresKinds = kindsByEngine.postgres as EngineKind[];
/** The SQL engines that can prepare. */
export const preparingKinds: EngineKind[] = ['postgres', ...mysqlKinds];
/** For what does not depend on whether the server can prepare. */
export const dialectKinds: EngineKind[] = ['postgres', ...mysqlKinds, 'sqlite'];
/** Those that run several branches at once. */
export const concurrentKinds: Kind[] = [...serverKinds, ...nativeKinds];

/** Long enough that a test which waits for it fails by its own timeout instead. */
export const forever = 600_000;

/** Without `kinds`, on the SQL engines. */
export function describeEach<Some extends Kind = EngineKind>(
  title: string,
  body: (kind: Some) => void,
  kinds = [...allEngineKinds, 'mysql-real'] as Some[],
): void {
  for (const kind of kinds) {
    const describeIfThere = isNative(kind) ? describe : describeOn(kind);
    describeIfThere(`${title} on ${kind}`, () => body(kind));
  }
}

export async function emptyDatabase(kind: EngineKind): Promise<TestDatabase> {
  const database = await createDatabase(kind);
  afterThisTest(() => database.drop());
  return database;
}

type Tag = (text: TemplateStringsArray, ...values: unknown[]) => Promise<SqlResult>;

export function tagOf(access: DataAccess): Tag {
  return (text, ...values) => access.sql(text, values);
}

/** Runs one statement, which has no values, as a step. */
export function run(branch: LocalTransaction, sql: string, readOnly = false): Promise<SqlResult> {
  return branch.runStep(readOnly, (access) => access.sql([sql], []));
}

export function failure(code: string, message?: RegExp): object {
  return message === undefined ? { code } : { code, message: expect.stringMatching(message) };
}

const lockWaiters: Record<string, string> = {
  postgres: `SELECT 1 FROM pg_stat_activity
             WHERE datname = current_database() AND wait_event_type = 'Lock'`,
  mysql: `SELECT 1 FROM information_schema.processlist
          WHERE db = DATABASE() AND state IN ('Update', 'Updating') AND time_ms > 100`,
  'mysql-real': `SELECT 1 FROM performance_schema.data_locks
                 WHERE object_schema = DATABASE() AND lock_status = 'WAITING'`,
};

export class Fixture extends EngineFixture<TestDatabase> {
  /** One statement in a transaction of its own. */
  readonly sql: Tag = (text, ...values) => this.transact((access) => access.sql(text, values));

  async markerIds(): Promise<string[]> {
    const rows = await this.database.query('SELECT id FROM mongrel_markers ORDER BY owner, id');
    return rows.map((row) => row.id);
  }

  async addMarkers(names: BranchName[]): Promise<void> {
    const rows = names.map(({ owner, id }) => `('${owner}', '${id}', 'aborted')`);
    await this.database.query(`INSERT INTO mongrel_markers (owner, id, outcome) VALUES ${rows}`);
  }

  /** On a server: how many sessions of this database wait for a lock. */
  async lockWaiters(): Promise<number> {
    const sql = lockWaiters[this.database.kind] ?? lockWaiters.postgres;
    return (await this.database.query(sql)).length;
  }

  /** On a server: ends every session of this database. */
  async killSessions(): Promise<void> {
    const admin = await this.database.connect();
    const onMysql = isMysql(this.database.kind);
    const others = onMysql
      ? 'SELECT id FROM information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID()'
      : 'SELECT pid AS id FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()';
    await until('the sessions are gone', async () => {
      const sessions = await admin.query(others);
      for (const { id } of sessions) {
        // It may have gone by itself meanwhile.
        await admin
          .query(onMysql ? `KILL ${id}` : `SELECT pg_terminate_backend(${id})`)
          .catch(() => []);
      }
      return sessions.length === 0;
    });
    await admin.close();
  }
}

/** A database whose store holds a = 0, b = 0 and c = 0, and an engine on it. */
export function setUp(kind: EngineKind, options?: Partial<EngineOptions>): Promise<Fixture>;
export function setUp(kind: Kind, options?: Partial<EngineOptions>): Promise<EngineFixture>;
export async function setUp(kind: Kind, options?: Partial<EngineOptions>): Promise<EngineFixture> {
  if (isNative(kind)) return setUpNative(kind, options);
  const database = await emptyDatabase(kind);
  const store = await createSqlStore(database.query);
  return new Fixture(database, await open(database.url, options), store);
}
