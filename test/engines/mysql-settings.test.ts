/** Servers whose global settings differ from the shared ones'. */
import { Timestamp } from '../../values/time.js';
import { examine, findingsOf, projectOf, troubles } from '../admin/doctor/support.js';
import { createOnServer } from '../support/databases-create.js';
import { withSession } from '../support/databases-sessions.js';
import { mysqlKinds, type EngineKind, type TestDatabase } from '../support/databases.js';
import { startMariadb, startMysql, type Server } from '../support/servers.js';
import { until } from '../support/wait.js';
import { Fixture, afterThisTest, describeEach, failure, open, run } from './harness.js';
import { createSqlStore } from './store.js';

const flags = [
  '--log-bin=log',
  '--sync-binlog=1',
  '--binlog-format=STATEMENT',
  '--performance-schema=OFF',
];

/** Berlin's rules for 2026 and 2037, so that the test needs no zone files. */
const loadBerlin = [
  "INSERT INTO time_zone VALUES (1, 'N')",
  "INSERT INTO time_zone_name VALUES ('Europe/Berlin', 1)",
  "INSERT INTO time_zone_transition_type VALUES (1, 0, 3600, 0, 'CET'), (1, 1, 7200, 1, 'CEST')",
  ...['2026-03-29', '2026-10-25', '2037-03-29', '2037-10-25'].map(
    (day, index) =>
      `INSERT INTO time_zone_transition VALUES (1, ${Date.parse(`${day}T01:00Z`) / 1000}, ${1 - (index % 2)})`,
  ),
];

describeEach('a server of its own', settingsTests, mysqlKinds);

function settingsTests(kind: EngineKind): void {
  let server: Server;
  const administer = (sql: string) => withSession(server.url, (session) => session.query(sql));

  beforeAll(async () => {
    server = await (kind === 'mysql' ? startMariadb : startMysql)(flags);
    for (const sql of loadBerlin) await administer(sql);
  });
  afterAll(() => server.stop());

  async function setUp(options?: Parameters<typeof open>[1]): Promise<Fixture> {
    const created = await createOnServer(server.url);
    const query: TestDatabase['query'] = (sql) => withSession(created.url, (one) => one.query(sql));
    const store = await createSqlStore(query);
    const database = { ...created, kind, query } as TestDatabase;
    return new Fixture(database, await open(created.url, options), store);
  }

  async function setGlobal(name: string, value: string | number): Promise<void> {
    const [{ before }] = await administer(`SELECT @@global.${name} AS \`before\``);
    await administer(`SET GLOBAL ${name} = ${JSON.stringify(value)}`);
    afterThisTest(
      async () => void (await administer(`SET GLOBAL ${name} = ${JSON.stringify(before)}`)),
    );
  }

  test('with binlog_format=STATEMENT, housekeeping works, and doctor names the setting', async () => {
    const fixture = await setUp();
    const { engine, owner, database } = fixture;
    expect(await engine.claimOwner('one', 'east', owner)).toBe(owner);
    const branch = await fixture.incrementing('a');
    await branch.prepare(1);
    await branch.commit();
    expect(await engine.fence(fixture.newName())).toBe('aborted');
    await engine.pruneMarkers(owner, 'z');
    expect(await fixture.markerIds()).toEqual([]);
    expect(await findingsOf(projectOf({ east: database }), 'binlog')).toMatchObject([
      { level: 'warning', message: expect.stringMatching(/^binlog_format is STATEMENT/) },
    ]);
  });

  test.each(['Europe/Berlin', 'server'])('timezone: %s follows summer time', async (timezone) => {
    if (timezone === 'server') await setGlobal('time_zone', 'Europe/Berlin');
    const { sql, database } = await setUp({ timezone });
    await database.query('CREATE TABLE t (cell DATETIME(6))');
    const locals = {
      '1950-01-01T00:00:00.000000Z': '1950-01-01 01:00:00.000000',
      '2026-03-29T00:59:59.999999Z': '2026-03-29 01:59:59.999999',
      '2026-03-29T01:00:00.000000Z': '2026-03-29 03:00:00.000000',
      '2026-12-31T23:30:00.000001Z': '2027-01-01 00:30:00.000001',
      '2050-07-01T12:00:00.000000Z': '2050-07-01 14:00:00.000000',
    };
    for (const at of Object.keys(locals)) await sql`INSERT INTO t VALUES (${Timestamp.from(at)})`;
    const { rows } = await sql`SELECT cell, CONCAT(cell) AS shown FROM t ORDER BY cell`;
    expect(rows.map(({ cell, shown }) => [String(cell), shown])).toEqual(Object.entries(locals));
    const last = sql`SELECT ${Timestamp.from('9999-12-31T23:30:00Z')}`;
    await expect(last).rejects.toMatchObject(failure('failed', /years 1 to 9999/));
  });

  test("timezone: server follows the system's zone, whichever that is", async () => {
    await setGlobal('time_zone', 'SYSTEM');
    const { sql } = await setUp({ timezone: 'server' });
    const [{ now, utc }] = (await sql`SELECT NOW() AS now, CONCAT(UTC_TIMESTAMP(), 'Z') AS utc`)
      .rows;
    expect(now).toEqual(Timestamp.from(utc));
  });

  test("doctor warns where the server's zone is not the sessions'", async () => {
    const { url } = (await setUp()).database;
    const levelWith = async (timezone: string) =>
      (await findingsOf(projectOf({ east: { url, settings: { timezone } } }), 'timezone'))[0].level;
    const levels = async () => [
      await levelWith('UTC'),
      await levelWith('server'),
      await levelWith('Europe/Berlin'),
    ];
    await setGlobal('time_zone', 'Europe/Berlin');
    expect(await levels()).toEqual(['warning', 'ok', 'ok']);
    await administer("SET GLOBAL time_zone = '+00:00'");
    expect(await levels()).toEqual(['ok', 'ok', 'warning']);
  });

  test('a used-up max_prepared_stmt_count frees statements, or else is an outage', async () => {
    await setGlobal('max_prepared_stmt_count', 3);
    const fixture = await setUp({ poolSize: 2 });
    const [first, second] = [await fixture.begin(), await fixture.begin()];
    for (let n = 1; n <= 9; n++)
      expect((await run(first, `SELECT ${n} AS n`)).rows).toEqual([{ n }]);
    const usedUp = failure('unreachable', /max_prepared_stmt_count/);
    await expect(run(second, 'SELECT 1')).rejects.toMatchObject(usedUp);
    await second.rollback();
    await first.commit();
    // The idle session keeps all three, and a read-only step needs one in another session.
    const read = () =>
      fixture
        .transact(fixture.store.scan, true)
        .catch((error) => void expect(error).toMatchObject(usedUp));
    expect(await until('a read gets through', read)).toMatchObject({ a: 0 });
  });

  if (kind === 'mysql') return;

  test('without performance_schema, waits are unknown and not absent, and doctor says so', async () => {
    const { engine, owner, database } = await setUp();
    expect(await engine.lockWaits(owner)).toBeUndefined();
    expect(await findingsOf(projectOf({ east: database }), 'privileges')).toMatchObject([
      { level: 'warning', message: expect.stringMatching(/^performance_schema is off/) },
    ]);
  });

  test("a provider's URL whose authority is unknown is told how to name it", async () => {
    const opening = open(`${server.url}?ssl-mode=REQUIRED`);
    await expect(opening).rejects.toMatchObject(failure('unreachable', /sslrootcert=FILE/));
  });

  test('doctor names the grant that recovery needs', async () => {
    const { database } = await setUp();
    await database.query('CREATE USER unable');
    await database.query('GRANT ALL ON * TO unable');
    const file = projectOf({ east: { url: database.url.replace('root', 'unable') } });
    const errors = troubles(await examine(file)).filter(({ level }) => level === 'error');
    expect(errors[0]).toMatchObject({ check: 'privileges' });
    expect(JSON.stringify(errors[0])).toContain('GRANT XA_RECOVER_ADMIN ON *.* TO `unable`@`%`;');
    expect(JSON.stringify(errors)).not.toContain('consistency');
  });

  test('doctor warns of a login that works only from the cache, and its advice holds', async () => {
    const { database } = await setUp();
    await database.query("CREATE USER app IDENTIFIED WITH caching_sha2_password BY 'secret'");
    await database.query('GRANT ALL ON *.* TO app');
    const url = database.url.replace('root', 'app:secret');
    const levelOf = async (url: string) =>
      (await findingsOf(projectOf({ east: { url } }), 'login'))[0].level;
    for (const cure of [
      'allowPublicKeyRetrieval=true',
      'sslmode=no-verify',
      'sslaccept=accept_invalid_certs',
    ]) {
      // This empties the cache, as a restart does.
      await administer('FLUSH PRIVILEGES');
      const refused = failure('unreachable', /sslmode=.*allowPublicKeyRetrieval=true/);
      await expect(open(url)).rejects.toMatchObject(refused);
      expect(await levelOf(`${url}?${cure}`)).toBe('ok');
      expect(await levelOf(url)).toBe('warning');
    }
  });
}
