/** Each finding is brought about on a real server, and goes once its own advice is followed. */
import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { openEngine } from '../../../engines/registry.js';
import { exitCodeOf } from '../../../cli/commands/doctor.js';
import { withSession } from '../../support/databases-sessions.js';
import { createDatabase, describeOn, testOn, type TestDatabase } from '../../support/databases.js';
import { temporaryFolder } from '../../support/folders.js';
import { testHost } from '../../support/host.js';
import { startMariadb, startPostgres, type Server } from '../../support/servers.js';
import { until } from '../../support/wait.js';
import { examine, findingsOf, follow, projectOf, troubles } from './support.js';

const open = (url: string) =>
  openEngine({ url, poolSize: 2, lockTimeoutMs: 2000, host: testHost() });

async function expectMended(file: string, check: string, expected: [string, RegExp][], query: any) {
  const found = troubles(await findingsOf(file, check));
  expect(found.map(({ level, message }) => [level, message])).toEqual(
    expected.map(([level, pattern]) => [level, expect.stringMatching(pattern)]),
  );
  await follow(found, query);
  await until(`${check} is mended`, async () => {
    const levels = (await findingsOf(file, check)).map(({ level }) => level);
    return levels.join() === 'ok';
  });
}

/** With a password, and no right but to connect. */
async function newUser(database: TestDatabase) {
  const url = new URL(database.url);
  url.username = `user_${randomBytes(4).toString('hex')}`;
  url.password = 'hunter2secret';
  if (database.kind === 'mysql') {
    await database.query(`CREATE USER ${url.username} IDENTIFIED BY '${url.password}'`);
    await database.query(`GRANT SELECT ON * TO ${url.username}`);
  } else {
    await database.query(`CREATE ROLE ${url.username} LOGIN PASSWORD '${url.password}'`);
    await database.query('REVOKE CREATE ON SCHEMA public FROM PUBLIC');
  }
  return { url: url.href, name: url.username };
}

/** All that an agent does with Mongrel's tables. */
async function serve(url: string) {
  const engine = await open(url);
  await engine.claimOwner('one', 'east', 'abc');
  const local = await engine.begin({ owner: 'abc', id: 'a' });
  await local.takeTicket();
  await local.prepare(1);
  await local.commit();
  expect(await engine.fence({ owner: 'abc', id: 'a' })).toBe('committed');
  await engine.releaseOwner('one', 'east', 'abc');
  await engine.close();
}

for (const kind of ['postgres', 'mysql', 'mysql-real', 'sqlite'] as const) {
  testOn(kind)(`a sound ${kind} database has no trouble, and is left empty`, async () => {
    const east = await createDatabase(kind);
    await east.query('CREATE TABLE mine (id INTEGER PRIMARY KEY)');
    const file = projectOf({ east: { url: east.url, settings: { timezone: 'server' } } });
    const findings = await examine(file);
    expect([troubles(findings), exitCodeOf(findings)]).toEqual([[], 0]);
    const passed = findings.filter(({ level }) => level === 'ok').map(({ check }) => check);
    expect(passed).toEqual(
      expect.arrayContaining(['steps', 'reachable', 'privileges', 'in-doubt']),
    );
    await expect(east.query('SELECT * FROM mongrel_owners')).rejects.toMatchObject({
      message: expect.stringMatching(/mongrel_owners/),
    });
    expect(readdirSync(dirname(file))).toEqual(['mongrel.yaml']);
  });
}

describeOn('postgres')('PostgreSQL', () => {
  test('a role that may not create the tables', async () => {
    const east = await createDatabase('postgres');
    const { url } = await newUser(east);
    await expect(open(url)).rejects.toThrow(/permission denied/);
    const file = projectOf({ east: { url } });
    expect(JSON.stringify(await examine(file))).not.toContain('hunter2');
    await expectMended(file, 'privileges', [['error', /may not create mongrel_m/]], east.query);
    await serve(url);
  });

  test('a role that may not use them, or write at all', async () => {
    const east = await createDatabase('postgres');
    await (await open(east.url)).close();
    const { url, name } = await newUser(east);
    await east.query(`GRANT SELECT ON mongrel_markers TO ${name}`);
    await east.query(`ALTER ROLE ${name} SET default_transaction_read_only = on`);
    const expected: [string, RegExp][] = [
      ['error', /default_transaction_read_only/],
      ['error', /lacks INSERT, DELETE on mongrel_markers/],
      ['error', /lacks SELECT, INSERT, DELETE on mongrel_owners/],
      ['error', /on mongrel_ticket/],
    ];
    const file = projectOf({ east: { url, settings: { ticket: true } } });
    await expectMended(file, 'privileges', expected, east.query);
    await serve(url);
  });

  test('a connection limit, an unlogged table, and commits that are not synced', async () => {
    const east = await createDatabase('postgres');
    const { url, name } = await newUser(east);
    await east.query(`ALTER ROLE ${name} CONNECTION LIMIT 10`);
    await east.query(`ALTER ROLE ${name} SET synchronous_commit = off`);
    await east.query('CREATE UNLOGGED TABLE "odd ""name""" (id int)');
    const file = projectOf({ east: { url } });
    await expectMended(file, 'connections', [['warning', /limited to 10 .* 24$/]], east.query);
    await expectMended(file, 'durability', [['warning', /^synchronous_commit/]], east.query);
    await expectMended(file, 'tables', [['warning', /odd.*is unlogged/]], east.query);
  });

  test('slots and connections are counted for all the pools on a server', async () => {
    const [east, west] = [await createDatabase('postgres'), await createDatabase('postgres')];
    const alone = { east: { ...east, settings: { pool: 195 } } };
    expect(troubles(await examine(projectOf(alone)))).toEqual([]);
    const both = projectOf({ ...alone, west: { ...west, settings: { pool: 195 } } });
    expect(troubles(await examine(both)).slice(0, 2)).toMatchObject([
      { mend: ['ALTER SYSTEM SET max_prepared_transactions = 394;', expect.anything()] },
      { message: 'max_connections leaves 400, and agents may open 406' },
    ]);
  });

  test('no prepared transactions is a warning only', async () => {
    const findings = await examine(
      projectOf({ east: await createDatabase('postgres-unprepared') }),
    );
    expect(troubles(findings)).toMatchObject([
      { message: expect.stringMatching(/cannot prepare/) },
    ]);
    expect(exitCodeOf(findings)).toBe(0);
  });

  describe('on a server of its own', () => {
    let server: Server;
    beforeAll(async () => void (server = await startPostgres()));
    afterAll(() => server.stop());

    test('fsync and full_page_writes', async () => {
      const query = (sql: string) => withSession(server.url, (session) => session.query(sql));
      await query('ALTER SYSTEM SET fsync = off');
      await query('ALTER SYSTEM SET full_page_writes = off');
      await query('SELECT pg_reload_conf()');
      await until('it has reloaded', async () => (await query('SHOW fsync'))[0].fsync === 'off');
      const file = projectOf({ east: server });
      expect(exitCodeOf(await examine(file))).toBe(4);
      const expected: [string, RegExp][] = [
        ['error', /^fsync is off/],
        ['error', /^full_page_writes is off/],
      ];
      await expectMended(file, 'durability', expected, query);
    });
  });
});

describeOn('mysql')('MariaDB', () => {
  test('a user that may neither create nor write, and gets no lock reports', async () => {
    const east = await createDatabase('mysql');
    const { url } = await newUser(east);
    await expect(open(url)).rejects.toThrow(/denied/);
    const expected: [string, RegExp][] = [
      ['error', /lacks INSERT, UPDATE, DELETE, CREATE on mongrel_markers/],
      ['error', /on mongrel_owners/],
      ['warning', /no lock reports/],
    ];
    await expectMended(projectOf({ east: { url } }), 'privileges', expected, east.query);
    await serve(url);
  });

  test('tables that exist need no CREATE; a connection limit; a MyISAM table', async () => {
    const east = await createDatabase('mysql');
    await (await open(east.url)).close();
    const { url, name } = await newUser(east);
    await east.query(`GRANT INSERT, DELETE ON * TO ${name}`);
    await east.query(`GRANT PROCESS ON *.* TO ${name} WITH MAX_USER_CONNECTIONS 5`);
    await east.query('CREATE TABLE `odd ``name` (id INT) ENGINE = MyISAM');
    const file = projectOf({ east: { url, settings: { ticket: true } } });
    const lacking = ['markers', 'owners', 'ticket'].map((table): [string, RegExp] => [
      'error',
      new RegExp(`lacks UPDATE on mongrel_${table}`),
    ]);
    await expectMended(file, 'privileges', lacking, east.query);
    await expectMended(file, 'connections', [['warning', /limited to 5/]], east.query);
    await expectMended(file, 'tables', [['warning', /is a MyISAM table/]], east.query);
    await serve(url);
  });

  test('a wrong password is refused, and not shown', async () => {
    const { url } = await newUser(await createDatabase('mysql'));
    const findings = await examine(projectOf({ east: { url: url.replace('secret', 'wrong') } }));
    expect(troubles(findings)).toMatchObject([{ message: expect.stringMatching(/Access denied/) }]);
    expect(JSON.stringify(findings)).not.toContain('hunter2');
  });

  describe('on a server of its own', () => {
    let server: Server;
    const flags = ['--log-bin=log', '--sync-binlog=0', '--innodb-flush-log-at-trx-commit=2'];
    beforeAll(async () => {
      server = await startMariadb([...flags, '--max-connections=20', '--read-only']);
    });
    afterAll(() => server.stop());

    test('flushing, the binary log, max_connections and read_only', async () => {
      const query = (sql: string) => withSession(server.url, (session) => session.query(sql));
      await query('CREATE DATABASE east');
      const file = projectOf({ east: { url: new URL('east', server.url).href } });
      const expected: [string, RegExp][] = [
        ['error', /^innodb_flush_log_at_trx_commit is 2/],
        ['error', /^sync_binlog is 0/],
      ];
      await expectMended(file, 'durability', expected, query);
      await expectMended(file, 'connections', [['warning', /is 20, .* 24$/]], query);
      await expectMended(file, 'privileges', [['error', /read-only/]], query);
    });
  });
});

describe('embedded databases', () => {
  test("SQLite's journal mode is told, and no file is left beside it", async () => {
    const east = await createDatabase('sqlite');
    await east.query('CREATE TABLE mine (id INTEGER)');
    const file = projectOf({ east });
    const before = await findingsOf(file, 'durability');
    expect(before).toMatchObject([{ level: 'note' }]);
    await follow(before, east.query);
    expect(await findingsOf(file, 'durability')).toMatchObject([{ level: 'ok' }]);
    expect(readdirSync(dirname(east.url.slice('sqlite:'.length)))).toEqual(['test.db']);
  });

  test('one that is missing is not created, and one that is spoiled is named', async () => {
    const folder = temporaryFolder();
    const urls = {
      a: 'sqlite:a.db',
      b: 'native:b',
      c: 'sqlite:no/c.db',
      d: 'sqlite:d.db',
      e: 'native:e',
    };
    const databases = Object.entries(urls).map(([name, url]) => [name, { url }]);
    const file = projectOf(Object.fromEntries(databases), {}, folder);
    writeFileSync(join(folder, 'd.db'), 'not a database, but long enough to be looked at');
    await (await open(`native:${folder}/e`)).close();
    expect(await findingsOf(file, 'durability')).toMatchObject([{ level: 'ok' }]);
    rmSync(join(folder, 'e/wal.anchor'));
    const errors = (await examine(file)).filter(({ level }) => level === 'error');
    expect(errors.map(({ subject }) => subject.at(-1))).toEqual(['c', 'd', 'e']);
    expect(['a.db', 'b', 'no'].filter((name) => existsSync(join(folder, name)))).toEqual([]);
  });
});
