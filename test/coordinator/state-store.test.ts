/** The state store on a host or a server that is not as Mongrel would like it. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { backUp } from '../../admin/backup/backup.js';
import { openStore } from '../../coordinator/state/open.js';
import { systemClock } from '../../host/clock.js';
import { Config } from '../../runtime/config/config.js';
import { limits } from '../../values/limits.js';
import { examine, projectOf, troubles } from '../admin/doctor/support.js';
import { newDatabaseName } from '../support/databases-create.js';
import { withSession } from '../support/databases-sessions.js';
import { createDatabase, describeOn, type TestDatabase } from '../support/databases.js';
import { temporaryFolder } from '../support/folders.js';
import { testHost } from '../support/host.js';
import { postgresTables } from '../../coordinator/state/postgres-schema.js';

const registration = { name: 'test', configFingerprint: 'some' };

describe('an outside lock on a state in SQLite', () => {
  /** Each pause of the store calls `onPause`, which it could not do if it held the thread. */
  async function lockedStore(onPause: (outside: Database.Database) => void) {
    const file = join(temporaryFolder(), 'state.db');
    const after = (_delayMs: number, callback: () => void) => {
      onPause(outside);
      const immediate = setImmediate(callback);
      return () => clearImmediate(immediate);
    };
    const host = testHost({ clock: { ...systemClock, after } });
    const store = await openStore(`sqlite:${file}`, host, registration);
    const outside = new Database(file);
    outside.exec('BEGIN IMMEDIATE');
    return { store, outside };
  }

  test('holds up a write until it is released', async () => {
    const { store } = await lockedStore((outside) => outside.close());
    await expect(store.barrier()).resolves.toBeUndefined();
    await store.close();
  });

  test('lets reads through, and in the end is an outage with its cause', async () => {
    let pauses = 0;
    const { store, outside } = await lockedStore(() => (pauses += 1));
    const writing = store.barrier();
    expect(await store.definitionNames()).toEqual([]);
    await expect(writing).rejects.toMatchObject({
      code: 'storage-failed',
      message: expect.stringContaining('another program has locked it'),
    });
    expect(pauses).toBe(limits.stateLockWaitMs / limits.stateLockPollMs);
    outside.close();
    await store.barrier();
    await store.close();
  });
});

describeOn('postgres')('a state database that is not UTF-8', () => {
  const name = newDatabaseName();
  let other: TestDatabase;
  let url: string;
  beforeAll(async () => {
    other = await createDatabase('postgres');
    await other.query(`CREATE DATABASE ${name} ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0`);
    url = new URL(name, other.url).href;
  });
  afterAll(() => other.query(`DROP DATABASE ${name} WITH (FORCE)`));
  const refusal = expect.stringMatching(/^coordinator.state: .* has the encoding LATIN1/);

  test('is refused by a coordinator and by doctor, before anything is created', async () => {
    await expect(openStore(url, testHost(), registration)).rejects.toMatchObject({
      code: 'bad-input',
      message: refusal,
    });
    const findings = await examine(projectOf({ east: { url: 'sqlite:east.db' } }, { state: url }));
    expect(troubles(findings)).toMatchObject([{ level: 'error', message: refusal }]);
    const schemas = `SELECT 1 FROM pg_namespace WHERE nspname LIKE 'mongrel%'`;
    expect(await withSession(url, (session) => session.query(schemas))).toEqual([]);
  });

  test('gives up a state that it already holds, through a backup', async () => {
    await withSession(url, (session) =>
      session.query(`CREATE SCHEMA old; SET search_path = old; ${postgresTables}
        INSERT INTO installation VALUES ('id', 7, 1); INSERT INTO definitions VALUES ('café', 'h')`),
    );
    const state = `${url}?schema=old`;
    await expect(openStore(state, testHost(), registration)).rejects.toThrow(/LATIN1/);
    const config = new Config(projectOf({ east: { url: 'sqlite:east.db' } }, { state }));
    const request = { config, host: testHost(), signal: new AbortController().signal };
    const { folder } = await backUp(request, join(temporaryFolder(), 'backup'));
    await other.query(readFileSync(join(folder, 'state.sql'), 'utf8'));
    const store = await openStore(`${other.url}?schema=old`, testHost(), registration);
    expect([store.installation, await store.definitionNames()]).toEqual(['id', ['café']]);
    await store.close();
  });
});
