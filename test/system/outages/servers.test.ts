/** Servers that answer, and yet will not do the work: read-only, or at one of their limits. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { openPostgresDriver } from '../../../coordinator/state/postgres-driver.js';
import { systemClock } from '../../../host/clock.js';
import { limits } from '../../../values/limits.js';
import { afterThisTest, failure, newOwner, open, run } from '../../engines/harness.js';
import { freeAddresses, killAll, runCli, startServer, writeProject } from '../../support/cli.js';
import { Cluster, type ClusterOptions } from '../../support/cluster.js';
import { openSession } from '../../support/databases-sessions.js';
import { testHost } from '../../support/host.js';
import { createLedger, ledgerFile, transferSpec } from '../../support/ledger.js';
import { until } from '../../support/wait.js';
import { describeOnOwn, ledgerOn, withoutPauses, type OwnServer } from './support.js';

const readOnly = failure('unreachable', /read.only/);
const stoppedHost = testHost({ clock: { ...systemClock, now: () => 0 } });
const deposit = 'UPDATE accounts SET balance = balance + 1 WHERE id = ';
const spec = `${transferSpec}
  interaction hold() {
    east.withdraw(account: 5, amount: 7, tag: "held")
    wait signal go
    abort "returned"
  }`;

afterEach(() => killAll());

async function start(east: { url: string }, options?: ClusterOptions, source = spec) {
  const cluster = await Cluster.start({ east, west: await createLedger('sqlite') }, options);
  const { client } = cluster;
  await client.define(source);
  const shows = (id: string, status: string, reason = /^/, attempts = 0) =>
    until(`${id} is ${status}, for ${reason}`, async () => {
      const found = await client.status(id);
      const tries = found.history.at(-1)?.attempts ?? 0;
      if (found.status === status) return reason.test(found.reason ?? '') && tries >= attempts;
      if (found.endedAt === null && found.status !== 'attention') return false;
      throw new Error(`${id} is ${found.status}: ${found.reason}`);
    });
  return { client, shows, cluster };
}

describeOnOwn(['PostgreSQL', 'MariaDB', 'MySQL'], (own) => {
  const isPostgres = own.product === 'PostgreSQL';
  const limitsTime = {
    PostgreSQL: (name: string) => `ALTER ROLE ${name} SET statement_timeout = 400`,
    MariaDB: (name: string) => `ALTER USER ${name} WITH MAX_STATEMENT_TIME 0.4`,
    MySQL: () => 'SET GLOBAL max_execution_time = 400',
  }[own.product];

  describe('a read-only server', () => {
    afterEach(() => setReadOnly(own, false));

    test('is believed in nothing, even by a privileged account on its open connections', async () => {
      const ledger = await ledgerOn(own);
      const owner = newOwner();
      const calls = {
        ping: (engine: any) => engine.ping(),
        listPrepared: (engine: any) => engine.listPrepared(owner),
        fence: (engine: any) => engine.fence({ owner, id: 'a' }),
        finishPrepared: (engine: any) => engine.finishPrepared({ owner, id: 'b' }, 'aborted'),
        readOwner: (engine: any) => engine.readOwner('one', 'east'),
        prune: (engine: any) => engine.pruneMarkers(owner, 'z'),
        async read(engine: any) {
          const branch = await engine.begin({ owner, id: newOwner() });
          await run(branch, 'SELECT 1', true).finally(() => branch.rollback());
        },
      };
      // Each has an engine to itself, since the first to fail would drop the others' connections.
      const tries = [];
      for (const [name, call] of Object.entries(calls)) {
        const engine = await open(ledger.adminUrl);
        await call(engine);
        tries.push(() =>
          call(engine).then(
            () => name,
            (error: unknown) => error,
          ),
        );
      }
      await setReadOnly(own, true);
      for (const again of tries) expect(await again()).toMatchObject(readOnly);
      await expect(open(ledger.adminUrl)).rejects.toMatchObject(readOnly);
      await setReadOnly(own, false);
      for (const again of tries) expect(await again()).toEqual(expect.any(String));
    });

    test('keeps a prepared branch, which commits afterwards', async () => {
      const ledger = await ledgerOn(own);
      const engine = await open(ledger.url);
      const name = { owner: newOwner(), id: 'a' };
      const branch = await engine.begin(name);
      await run(branch, `${deposit} 1`);
      await branch.prepare(1);
      await setReadOnly(own, true);
      await branch.commit().catch((error) => expect(error.code).toBe('outcome-unknown'));
      await setReadOnly(own, false);
      await engine.finishPrepared(name, 'committed');
      expect(await ledger.change()).toBe(1);
    });

    if (!isPostgres) {
      test('takes no commit from a privileged branch that began before', async () => {
        const ledger = await ledgerOn(own);
        const engine = await open(ledger.adminUrl);
        const branch = await engine.begin({ owner: newOwner(), id: 'a' });
        await run(branch, `${deposit} 1`);
        await setReadOnly(own, true);
        await expect(branch.commit()).rejects.toMatchObject(
          failure('outcome-unknown', /read.only/),
        );
        expect(await ledger.change()).toBe(0);
      });

      const prepare = async () => {
        const ledger = await ledgerOn(own);
        const engine = await open(ledger.adminUrl, { lockTimeoutMs: 60_000 });
        const branch = await engine.begin({ owner: newOwner(), id: 'a' });
        await run(branch, `${deposit} 1`);
        await branch.prepare(1);
        return { ledger, branch };
      };

      test.each(['commit', 'rollback'] as const)(
        'is sent no %s of a prepared branch, which its successor would never see',
        async (end) => {
          const { ledger, branch } = await prepare();
          await setReadOnly(own, true);
          await expect(branch[end]()).rejects.toThrow(/read.only/);
          expect(await ledger.preparedTransactions()).toHaveLength(1);
        },
      );

      test('leaves a commit unknown that it let through after its demotion', async () => {
        const { branch } = await prepare();
        const operator = await openSession(own.server.url);
        afterThisTest(() => operator.close());
        await operator.query('FLUSH TABLES WITH READ LOCK');
        const ended = branch.commit().catch((error: unknown) => error);
        const waiting = `SELECT 1 FROM information_schema.processlist WHERE info LIKE 'XA COMMIT%'`;
        await until('the commit waits', async () => (await own.admin(waiting)).length > 0);
        await operator.query('SET GLOBAL read_only = ON');
        await operator.query('UNLOCK TABLES');
        expect(await ended).toMatchObject(failure('outcome-unknown', /read.only/));
      });
    }

    test('is waited out by a new run and by a compensation', async () => {
      const ledger = await ledgerOn(own);
      const { client, shows } = await start(ledger, { host: { clock: withoutPauses } });
      await client.submit('hold', {}, { id: 'undo' });
      await shows('undo', 'waiting', /signal/);
      await setReadOnly(own, true);
      await client.submit('transfer', { from: 1, to: 2, amount: 1, tag: 't' }, { id: 'new' });
      await client.signal('undo', 'go');
      await shows('new', 'waiting', /read.only/, 12);
      await shows('undo', 'compensating', /read.only/, 12);
      await setReadOnly(own, false);
      await shows('new', 'committed');
      await shows('undo', 'aborted');
      expect(await ledger.change()).toBe(-1);
    });

    if (own.product === 'MariaDB') {
      test('keeps an agent that starts unhealthy, until it takes writes', async () => {
        const [address] = await freeAddresses(1);
        const east = { url: (await ledgerOn(own)).url, steps: ledgerFile, agent: address };
        const cwd = writeProject({ 'mongrel.yaml': JSON.stringify({ databases: { east } }) });
        await setReadOnly(own, true);
        await startServer(['agent', 'east'], { cwd });
        const isHealthy = async () => (await runCli(['health', 'east'], { cwd })).code === 0;
        expect(await isHealthy()).toBe(false);
        await setReadOnly(own, false);
        await until('the agent is healthy', isHealthy);
      });
    }
  });

  describe('a time limit on statements', () => {
    afterEach(() => own.product === 'MySQL' && own.admin('SET GLOBAL max_execution_time = 0'));

    const slow = (db: any) =>
      isPostgres
        ? db.sql`SELECT pg_sleep(20)`
        : db.sql`SELECT 1 FROM accounts WHERE id > 5 AND SLEEP(20) = 0`;
    // On PostgreSQL a plain read waits for no row.
    const locking = (db: any) => db.sql`SELECT 1 FROM accounts WHERE id = 1 FOR UPDATE`;
    const options = {
      host: { clock: withoutPauses },
      lockTimeoutMs: 20_000,
      steps: { slow: { run: slow }, locking: { run: locking } },
    };
    const source = 'interaction slow() { east.slow() } interaction locking() { east.locking() }';

    test('ends a step that is slow, and not one that waits for a lock', async () => {
      const ledger = await ledgerOn(own);
      const outside = await openSession(ledger.adminUrl);
      afterThisTest(() => outside.close());
      await outside.query('BEGIN');
      await outside.query(`${deposit} 1`);
      await own.admin(limitsTime(ledger.name));
      const { client, shows } = await start(ledger, options, source);
      await client.submit('locking', {}, { id: 'locking' });
      expect(await client.run('slow')).toMatchObject({
        status: 'aborted',
        reason: expect.stringMatching(/east.slow.*(timeout|time exceeded).*\d+ tries went over/),
      });
      const tries = (await client.status('locking')).history.at(-1)!.attempts;
      await shows('locking', 'running', /waiting for a lock/, tries + 3);
      await outside.query('COMMIT');
      await shows('locking', 'committed');
    });
  });

  test("an idle limit that ends a branch's session is no outage", async () => {
    const ledger = await ledgerOn(own);
    const setting = { MariaDB: 'idle_transaction_timeout', MySQL: 'wait_timeout' }[
      own.product as string
    ];
    await own.admin(
      isPostgres
        ? `ALTER ROLE ${ledger.name} SET idle_in_transaction_session_timeout = 3000`
        : `SET GLOBAL ${setting} = 3`,
    );
    if (!isPostgres)
      afterThisTest(async () => void (await own.admin(`SET GLOBAL ${setting} = DEFAULT`)));
    const branch = await (await open(ledger.url)).begin({ owner: newOwner(), id: 'a' });
    const sql = `SELECT ${isPostgres ? 'pg_backend_pid()' : 'CONNECTION_ID()'} AS id`;
    const { id } = (await run(branch, sql)).rows[0];
    const find = isPostgres
      ? `SELECT 1 FROM pg_stat_activity WHERE pid = ${id}`
      : `SELECT 1 FROM information_schema.processlist WHERE id = ${id}`;
    await until('the session has ended', async () => (await own.admin(find)).length === 0);
    await expect(run(branch, sql)).rejects.toMatchObject(failure('over-limit', /idle|inactiv/));
    await branch.rollback();
  });

  test.each([2, 6])('transfers and reads go on with %i connections', async (limit) => {
    const ledger = await ledgerOn(own);
    await own.admin(
      isPostgres
        ? `ALTER ROLE ${ledger.name} CONNECTION LIMIT ${limit}`
        : `ALTER USER ${ledger.name} WITH MAX_USER_CONNECTIONS ${limit}`,
    );
    const warnings: string[] = [];
    const log = pino({ level: 'warn' }, { write: (line) => void warnings.push(line) });
    const both = `interaction move(n: int) { transaction move {
      east.withdraw(account: n, amount: 1, tag: "") east.balance(account: n) } }`;
    const { client } = await start(ledger, { host: { log } }, both);
    const runs = await Promise.all(
      Array.from({ length: 20 }, (_, n) => client.run('move', { n: n + 1 })),
    );
    expect(new Set(runs.map(({ status }) => status))).toEqual(new Set(['committed']));
    expect(await ledger.change()).toBe(-20);
    expect(warnings.filter((line) => line.includes('at the connection limit'))).not.toEqual([]);
  });

  if (own.product === 'MySQL') {
    test('a database that is read-only is an outage, and fails the pings that follow', async () => {
      const ledger = await ledgerOn(own);
      const engine = await open(ledger.url, { host: stoppedHost });
      await own.admin(`ALTER DATABASE ${ledger.name} READ ONLY = 1`);
      const branch = await engine.begin({ owner: newOwner(), id: 'a' });
      await expect(run(branch, `${deposit} 1`)).rejects.toMatchObject(readOnly);
      await branch.rollback();
      await expect(engine.ping()).rejects.toMatchObject(readOnly);
    });
  }

  if (!isPostgres) return;

  test('transfers in both directions end, with one connection for branches at each side', async () => {
    const [east, west] = [await ledgerOn(own), await ledgerOn(own)];
    for (const { name } of [east, west]) await own.admin(`ALTER ROLE ${name} CONNECTION LIMIT 2`);
    const { client } = await Cluster.start({ east, west }, { lockTimeoutMs: 600_000 });
    await client.define(transferSpec);
    const runs = Array.from({ length: 8 }, (_, n) =>
      client.run(n % 2 ? 'transfer' : 'transferBack', {
        from: n + 1,
        to: n + 1,
        amount: n + 1,
        tag: '',
      }),
    );
    expect((await Promise.all(runs)).filter(({ status }) => status !== 'committed')).toEqual([]);
    expect([await east.change(), await west.change()]).toEqual([-4, 4]);
  });

  test("a lock wait that outlasts the step's own time does not fail it", async () => {
    const ledger = await ledgerOn(own);
    const outside = await openSession(ledger.adminUrl);
    afterThisTest(() => outside.close());
    await outside.query(`BEGIN; ${deposit} 5`);
    let endStep: (() => void) | undefined;
    const after = (ms: number, callback: () => void) => {
      if (ms === limits.stepTimeoutMs) endStep = callback;
      return systemClock.after(ms, callback);
    };
    const host = { clock: { ...systemClock, after } };
    const { client, shows } = await start(ledger, { host, lockTimeoutMs: 600_000 });
    await client.submit('hold', {}, { id: 'r' });
    const waits = 'SELECT 1 FROM pg_locks WHERE NOT granted';
    await until('the step waits', async () => (await own.admin(waits)).length > 0);
    endStep!();
    await shows('r', 'running', /waiting for a lock/);
    await outside.query('ROLLBACK');
    await shows('r', 'waiting', /signal/);
  });

  test('a lack of predicate locks is a fault, unless a prepared transaction holds them', async () => {
    const ledger = await ledgerOn(own);
    await ledger.query('INSERT INTO accounts SELECT n, 0 FROM generate_series(100, 200000) n');
    for (const kind of ['page', 'relation']) {
      await own.admin(`ALTER SYSTEM SET max_pred_locks_per_${kind} = 1000000`);
    }
    await own.admin('SELECT pg_reload_conf()');
    await own.admin(`ALTER ROLE ${ledger.name} SET enable_seqscan = off`);
    await until('it is in force', async () => {
      const [row] = await own.admin('SHOW max_pred_locks_per_relation');
      return row.max_pred_locks_per_relation === '1000000';
    });
    const engine = await open(ledger.url);
    const read = async () => {
      const branch = await engine.begin({ owner: newOwner(), id: 'a' });
      const sql = 'SELECT SUM(balance) FROM accounts WHERE id > 0';
      return run(branch, sql).catch((error) => branch.rollback().then(() => error));
    };
    expect(await read()).toMatchObject(failure('over-limit', /predicate locks/));
    await ledger.query("BEGIN; PREPARE TRANSACTION 'left'");
    const isOld = "SELECT 1 FROM pg_prepared_xacts WHERE prepared < now() - interval '1 s'";
    await until('it is old', async () => (await own.admin(isOld)).length > 0);
    expect(await read()).toMatchObject(failure('conflict', /prepared transaction/));
    await ledger.query("ROLLBACK PREPARED 'left'");
  });

  test.each([
    [
      'a full lock table',
      'SELECT pg_advisory_xact_lock(n) FROM generate_series(1, 1000000) n',
      failure('over-limit', /shared memory/),
    ],
    [
      'a write after the step made itself read-only',
      `DO $$ BEGIN SET LOCAL transaction_read_only = on; ${deposit} 1; END $$`,
      failure('failed', /read-only transaction/),
    ],
    ['a corrupt table', `DO $$ BEGIN RAISE data_corrupted; END $$`, failure('damaged')],
  ])('%s is no outage', async (_, sql, wanted) => {
    const engine = await open((await ledgerOn(own)).url);
    const branch = await engine.begin({ owner: newOwner(), id: 'a' });
    await expect(run(branch, sql)).rejects.toMatchObject(wanted);
    await branch.rollback();
    await engine.ping();
  });

  test('a full disk is an outage, and fails the pings that follow', async () => {
    const engine = await open((await ledgerOn(own)).url, { host: stoppedHost });
    const branch = await engine.begin({ owner: newOwner(), id: 'a' });
    const full = failure('unreachable', /disk_full/);
    await expect(run(branch, 'DO $$ BEGIN RAISE disk_full; END $$')).rejects.toMatchObject(full);
    await branch.rollback();
    await expect(engine.ping()).rejects.toMatchObject(full);
  });

  test('a state store that is read-only is waited out', async () => {
    const state = (await ledgerOn(own)).adminUrl;
    const east = await createLedger('sqlite');
    const { client, shows, cluster } = await start(east, { coordinator: { state } });
    afterThisTest(() => setReadOnly(own, false));
    const held = cluster.hold('coordinator', 'coordinator.votes-in');
    await client.submit('transfer', { from: 1, to: 2, amount: 1, tag: 't' }, { id: 'new' });
    await held.reached;
    await setReadOnly(own, true);
    held.release();
    await shows('new', 'waiting', /read-only or in recovery/, 3);
    await expect(openPostgresDriver(state, testHost(), true)).rejects.toMatchObject(readOnly);
    await setReadOnly(own, false);
    await shows('new', 'committed');
    expect(await east.effects('t')).toEqual(['withdraw']);
  });

  test('a restart as a hot standby is an outage, until the promotion', async () => {
    const ledger = await ledgerOn(own);
    const { client, shows } = await start(ledger);
    await client.submit('hold', {}, { id: 'undo' });
    await shows('undo', 'waiting', /signal/);
    const [{ data_directory: folder }] = await own.admin('SHOW data_directory');
    writeFileSync(join(folder, 'standby.signal'), '');
    await own.server.restart();
    await client.signal('undo', 'go');
    await shows('undo', 'compensating', /in recovery/);
    await own.admin('SELECT pg_promote()');
    await shows('undo', 'aborted');
    expect(await ledger.change()).toBe(0);
  });
});

async function setReadOnly(own: OwnServer, isOn: boolean): Promise<void> {
  if (own.product !== 'PostgreSQL')
    return void (await own.admin(`SET GLOBAL read_only = ${+isOn}`));
  const setting = 'default_transaction_read_only';
  await own.admin(`ALTER SYSTEM SET ${setting} = ${isOn}`);
  await own.admin('SELECT pg_reload_conf()');
  // The server signals its open sessions before it starts one with the new setting.
  const wanted = isOn ? 'on' : 'off';
  await until(
    'it is in force',
    async () => (await own.admin(`SHOW ${setting}`))[0][setting] === wanted,
  );
}
