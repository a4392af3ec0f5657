/** The URL forms of libpq and of hosting providers, for a database and for the state store. */
import { chownSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { openStore } from '../../coordinator/state/open.js';
import { openPostgresDriver } from '../../coordinator/state/postgres-driver.js';
import { readPostgresUrl } from '../../drivers/postgres-url.js';
import { diagnose, moduleOf, resolveUrl } from '../../engines/registry.js';
import { runCliJson, writeProject } from '../support/cli.js';
import { openSession, withSession } from '../support/databases-sessions.js';
import { testHost } from '../support/host.js';
import { freePort } from '../support/ports.js';
import { ServerFolder } from '../support/servers-process.js';
import { startPostgres, type Server } from '../support/servers.js';
import { until } from '../support/wait.js';
import { makeCertificates } from '../system/security/certificates.js';
import { afterThisTest, failure, newOwner, open, run } from './harness.js';

test.each([
  ['postgresql://', { hosts: [{}], database: undefined }],
  ['postgresql://:5433', { hosts: [{ port: 5433 }] }],
  ['postgresql://u@:5433/d', { hosts: [{ port: 5433 }], user: 'u', database: 'd' }],
  ['postgres://u%40x:p@:%2F@h/a%2Fb%20c', { user: 'u@x', password: 'p@:/', database: 'a/b c' }],
  ['postgres://%2Frun%2Fpg/d', { hosts: [{ host: '/run/pg' }] }],
  ['postgres://u@h:1/d?host=/run/pg&dbname=e', { shown: '/run/pg:1/e' }],
  ['postgres:///d?host=a,b&port=7', { shown: 'a:7,b:7/d', seeksPrimary: true }],
  ['postgres://u:p@a:1,[::1]:2,c/d', { shown: 'a:1,[::1]:2,c/d', password: 'p' }],
  ['postgres://h/d?target_session_attrs=any', { seeksPrimary: false }],
  ['postgres://h/d?connection_limit=5&pgbouncer=true&keepalives_count=3', { shown: 'h/d' }],
  ['postgres://h/d?connect_timeout=30', { connectTimeoutMs: 30_000 }],
  ['postgres://h/d?sslmode=require&uselibpqcompat=true', { tlsMode: 'no-verify' }],
  ['postgres://h/d?sslmode=require&channel_binding=require', { tlsMode: 'verify-full' }],
  ['postgres://h/d?sslnegotiation=direct', { tlsMode: 'verify-full' }],
])('%s is read as libpq reads it', (url, expected) => {
  expect(readPostgresUrl(resolveUrl(url, '/'))).toMatchObject(expected);
});

test.each([
  ['h/d?aplication_name=x', /did you mean "application_name"/],
  ['h/d?currentSchema=x', /schema=NAME/],
  ['h/d?schema=', /fill it in/],
  ['h/d?schema=a&schema=b', /keep one/],
  ['h/d?service=east', /host, database and user/],
  ['h/d?sslcrl=list.pem', /take it out/],
  ['h/d?gssencmode=require', /disable or prefer/],
  ['h/d?target_session_attrs=standby', /primary/],
  ['h/d?client_encoding=LATIN1', /UTF8/],
  ['h/d?statement_timeout=5s', /whole number/],
  ['h/d?ssl=maybe', /true or false/],
  ['h/d?sslmode=disable&channel_binding=require', /keep one/],
  ['h/d?sslmode=verify-ca&sslrootcert=system', /verify-full/],
  ['/d?host=/run/pg&sslmode=require', /take the TLS parameters out/],
  ['a,b,c/d?port=1,2', /one port for each/],
  ['a:1,b:port/d', /1 to 65535/],
])('%s is refused with a hint, and without its password', (rest, hint) => {
  expect.assertions(2);
  try {
    moduleOf(`postgres://app:secret@${rest}`);
  } catch (error) {
    expect(error).toMatchObject({ code: 'bad-input', hint: expect.stringMatching(hint) });
    expect(inspect(error)).not.toContain('secret');
  }
});

const hostRules = `host all postgres 127.0.0.1/32 trust
host all trusted 127.0.0.1/32 trust
host all plain 127.0.0.1/32 password
host all all 127.0.0.1/32 scram-sha-256
local all all scram-sha-256
`;

describe('on a server with TLS, a socket and passwords', () => {
  const certificates = makeCertificates();
  const ca = certificates.path('ca.pem');
  let folder: ServerFolder;
  let server: Server;
  let port: string;
  const admin = (sql: string) => withSession(server.url, (session) => session.query(sql));
  const urlOf = (query = '', user = 'app') =>
    `postgres://${user}:word@127.0.0.1:${port}/postgres?${query}`;

  beforeAll(async () => {
    folder = new ServerFolder();
    const give = (name: string, content = readFileSync(certificates.path(name), 'utf8')) => {
      const [path, { uid, gid }] = [join(folder.path, name), statSync(folder.path)];
      writeFileSync(path, content, { mode: 0o600 });
      chownSync(path, uid, gid);
      return path;
    };
    server = await startPostgres({
      ssl: 'on',
      ssl_cert_file: give('server.pem'),
      ssl_key_file: give('server.key'),
      hba_file: give('rules.conf', hostRules),
      unix_socket_directories: folder.path,
      password_encryption: 'scram-sha-256',
    });
    port = new URL(server.url).port;
    for (const user of ['app', 'trusted', 'plain']) {
      await admin(`CREATE USER ${user} SUPERUSER PASSWORD 'word'`);
    }
  });
  afterAll(() => server.stop().then(() => folder.remove()));

  async function rowAt(url: string, sql: string) {
    const branch = await (await open(url)).begin({ owner: newOwner(), id: 'a' });
    const { rows } = await run(branch, sql);
    await branch.commit();
    return rows[0];
  }

  test.each([
    [() => urlOf('ssl=false'), null],
    [() => `postgresql://app:word@/postgres?host=${folder.path}&port=${port}`, null],
    [() => `postgresql://app:word@${encodeURIComponent(folder.path)}:${port}/postgres`, null],
    [
      () => `postgresql://?host=127.0.0.1&port=${port}&dbname=postgres&user=app&password=word`,
      null,
    ],
    [() => urlOf(`sslrootcert=${ca}&channel_binding=require`), 'TLSv1.3'],
    [() => urlOf('sslmode=no-verify&ssl_max_protocol_version=TLSv1.2'), 'TLSv1.2'],
    [() => urlOf(`host=db.test&hostaddr=127.0.0.1&sslmode=verify-ca&sslrootcert=${ca}`), 'TLSv1.3'],
  ])('a database and a state store connect by form %#', async (url, version) => {
    const sql = 'SELECT version FROM pg_stat_ssl WHERE pid = pg_backend_pid()';
    expect(await rowAt(url(), sql)).toEqual({ version });
    const state = await openPostgresDriver(url(), testHost(), true);
    afterThisTest(() => state.close());
    expect(await state.read(sql, [])).toEqual([{ version }]);
  });

  test.each([
    ['trusted', 'sslmode=no-verify&channel_binding=require', /channel_binding is required/, /^/],
    ['plain', 'sslmode=no-verify&channel_binding=require', /channel_binding is required/, /^/],
    ['app', 'channel_binding=require', /certificate/, /sslrootcert/],
    ['app', 'sslmode=require', /certificate/, /sslrootcert=FILE.*no-verify/],
    ['app', `host=db.test&hostaddr=127.0.0.1&sslrootcert=CA`, /does not match/, /verify-ca/],
  ])('%s gets into neither with %s', async (user, query, message, hint) => {
    const url = urlOf(query.replace('CA', ca), user);
    for (const opening of [() => open(url), () => openStore(url, testHost())]) {
      const error = await opening().catch((thrown) => thrown);
      expect(error).toMatchObject(failure('unreachable', message));
      expect(error.hint ?? '').toMatch(hint);
    }
  });

  test('sslrootcert=system stands for the authorities that Node.js trusts', async () => {
    const url = urlOf('sslrootcert=system');
    const state = `postgresql://app:word@/postgres?host=${folder.path}&port=${port}`;
    const east = { url, steps: 'mongrel/steps/bank' };
    const cwd = writeProject({ 'mongrel.yaml': { coordinator: { state }, databases: { east } } });
    const { json } = await runCliJson(['doctor'], { cwd, env: { NODE_EXTRA_CA_CERTS: ca } });
    expect(json.findings.filter(({ level }: any) => level === 'error')).toEqual([]);
    await expect(open(url)).rejects.toMatchObject(failure('unreachable', /certificate/));
  });

  test('options and timeouts reach the session', async () => {
    const query = 'options=-c%20work_mem%3D7MB&application_name=till&statement_timeout=50000';
    const settings = ['work_mem', 'application_name', 'statement_timeout', 'lock_timeout'];
    const sql = `SELECT ARRAY[${settings.map((name) => `current_setting('${name}')`)}] AS found`;
    expect(await rowAt(urlOf(`${query}&lock_timeout=9000`), sql)).toEqual({
      found: ['7MB', 'till', '50s', '9s'],
    });
  });

  test('of several hosts, the one that can write is found, again after it changes', async () => {
    const other = await startPostgres();
    afterThisTest(() => other.stop());
    const otherPort = new URL(other.url).port;
    const setReadOnly = (url: string, value: string) =>
      withSession(url, (session) =>
        session.query(`BEGIN READ WRITE;
          ALTER DATABASE postgres SET default_transaction_read_only = ${value}; COMMIT;
          SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'trusted'`),
      );
    await withSession(other.url, (session) => session.query('CREATE USER trusted SUPERUSER'));
    await setReadOnly(other.url, 'on');
    const hosts = [await freePort(), otherPort, port].map((each) => `127.0.0.1:${each}`);
    const engine = await open(`postgres://trusted@${hosts}/postgres`);
    const portInUse = async () => {
      const branch = await engine.begin({ owner: newOwner(), id: 'a' });
      const asking = run(branch, "SELECT current_setting('port') AS port");
      return (await asking.finally(() => branch.rollback())).rows[0].port;
    };
    expect(await portInUse()).toBe(port);

    afterThisTest(async () => void (await setReadOnly(server.url, 'off')));
    await setReadOnly(server.url, 'on');
    await until('every host is named with its fault', () =>
      portInUse().then(
        () => false,
        (error) => /ECONNREFUSED.*read-only/.test(error.message) && error.code === 'unreachable',
      ),
    );
    await setReadOnly(other.url, 'off');
    expect(await portInUse()).toBe(otherPort);
  });

  test("?schema= holds the steps' tables and Mongrel's, whatever the role's path is", async () => {
    await admin(`CREATE SCHEMA "Sta'ging"; CREATE SCHEMA own;
      CREATE USER pathed SUPERUSER PASSWORD 'word'; ALTER ROLE pathed SET search_path = own;
      CREATE TABLE "Sta'ging".t AS SELECT 1 AS n; CREATE TABLE own.t AS SELECT 2 AS n`);
    const sql = `SELECT n, (SELECT count(*) FROM pg_tables
      WHERE schemaname = current_schema() AND tablename LIKE 'mongrel%') AS ours FROM t`;
    expect(await rowAt(urlOf("schema=Sta'ging", 'pathed'), sql)).toEqual({ n: 1, ours: 3 });
    expect(await rowAt(urlOf('', 'pathed'), sql)).toEqual({ n: 2, ours: 3 });

    const url = urlOf('schema=absent');
    const refusal = failure('bad-input', /schema "absent" does not exist/);
    await expect(open(url)).rejects.toMatchObject(refusal);
    const options = { url, poolSize: 1, lockTimeoutMs: 1000, host: testHost(), poolsOnServer: [1] };
    await expect(diagnose(options)).rejects.toMatchObject(refusal);
  });

  describe('a login that the server switches to another role', () => {
    const switched = () => urlOf('schema=owned', 'rotated');
    const sessions = (condition: string) =>
      admin(`SELECT 1 FROM pg_stat_activity WHERE usename = 'rotated' AND ${condition}`);
    beforeAll(() =>
      admin(`CREATE ROLE owners; CREATE USER rotated PASSWORD 'word' IN ROLE owners;
        ALTER ROLE rotated SET role = owners;
        CREATE SCHEMA owned AUTHORIZATION owners; CREATE SCHEMA states AUTHORIZATION owners`),
    );

    test('keeps that role, and can end its statements and fence its branches', async () => {
      const [engine, owner] = [await open(switched()), newOwner()];
      const asleep = async () => (await sessions("wait_event = 'PgSleep'")).length > 0;
      const slow = await engine.begin({ owner, id: 'a' });
      const sleeping = run(slow, 'SELECT pg_sleep(600)').catch((error) => error);
      await until('the statement runs', asleep);
      await Promise.all([slow.rollback(), sleeping]);
      await until('the statement has ended', async () => !(await asleep()));

      await run(await engine.begin({ owner, id: 'b' }), 'SELECT 1');
      expect(await engine.fence({ owner, id: 'b' })).toBe('aborted');

      const prepared = await engine.begin({ owner, id: 'c' });
      const { rows } = await run(prepared, 'SELECT current_user AS name');
      expect(rows).toEqual([{ name: 'owners' }]);
      await prepared.prepare(1);
      await engine.finishPrepared({ owner, id: 'c' }, 'committed');
    });

    test("can end an evicted coordinator's sessions", async () => {
      const state = await openPostgresDriver(urlOf('schema=states', 'rotated'), testHost(), true);
      afterThisTest(() => state.close());
      const evicted = await openSession(urlOf('application_name=states_7', 'rotated'));
      afterThisTest(() => evicted.close());
      await state.terminateSessions(7);
      await until('it is gone', async () => !(await sessions("application_name = 'states_7'"))[0]);
      expect(await state.read('SELECT current_user AS name', [])).toEqual([{ name: 'owners' }]);
    });
  });
});
