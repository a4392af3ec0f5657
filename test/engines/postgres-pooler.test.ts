/** PgBouncer between Mongrel and PostgreSQL. */
import { openPostgresDriver } from '../../coordinator/state/postgres-driver.js';
import { runCli, runCliJson, writeProject } from '../support/cli.js';
import { describeOn } from '../support/databases.js';
import { openSession, withSession } from '../support/databases-sessions.js';
import { testHost } from '../support/host.js';
import { hasPgbouncer, startPgbouncer, tellPgbouncer } from '../support/servers-pgbouncer.js';
import { until } from '../support/wait.js';
import { afterThisTest, failure, open, run, setUp } from './harness.js';

async function behindPgbouncer(settings: Record<string, string | number>) {
  const fixture = await setUp('postgres');
  const pooler = await startPgbouncer(fixture.database.url, settings);
  afterThisTest(() => pooler.stop());
  return { fixture, url: pooler.url };
}

(hasPgbouncer() ? describeOn('postgres') : describe.skip)('behind PgBouncer', () => {
  const refusal = {
    ...failure('bad-input', /transaction mode/),
    hint: expect.stringContaining('pool_mode = session'),
  };

  test('in session mode, branches commit and are fenced, and a state store opens', async () => {
    const { fixture, url } = await behindPgbouncer({ pool_mode: 'session' });
    fixture.engine = await open(`${url}?schema=public`);
    const [prepared, direct, lost] = await Promise.all(
      ['a', 'b', 'c'].map((key) => fixture.incrementing(key)),
    );
    expect(await fixture.engine.fence(lost.name)).toBe('aborted');
    await expect(lost.commit()).rejects.toBeDefined();
    await direct.rollback();
    const sentinel = await fixture.engine.sentinels!.open(fixture.owner);
    await prepared.prepare(1, sentinel);
    await prepared.commit();
    await sentinel.close();
    await (await fixture.incrementing('b')).commit();
    expect(await fixture.store.committed()).toEqual({ a: 1, b: 1, c: 0 });

    const state = await openPostgresDriver(url, testHost(), true);
    afterThisTest(() => state.close());
    expect(await state.read('SELECT 1 FROM installation', [])).toHaveLength(1);
  });

  test.each([
    { pool_mode: 'transaction' },
    { pool_mode: 'transaction', server_round_robin: 1 },
    { pool_mode: 'statement' },
  ])('with %j, nothing opens, and no setting is left for other clients', async (settings) => {
    const { url } = await behindPgbouncer(settings as Record<string, string | number>);
    // Gives the pooler several sessions to choose from.
    const busy = () => withSession(url, (session) => session.query('SELECT pg_sleep(0.05)'));
    await Promise.all([busy(), busy(), busy()]);
    await expect(open(url)).rejects.toMatchObject(refusal);
    await expect(openPostgresDriver(url, testHost(), true)).rejects.toMatchObject(refusal);
    const changed =
      "SELECT name FROM pg_settings WHERE source = 'session' AND setting <> reset_val";
    const left = await withSession(url, (session) => session.query(changed));
    expect(left.filter(({ name }) => name !== 'application_name')).toEqual([]);
  });

  test('in transaction mode, doctor and a start give the same reason', async () => {
    const { url } = await behindPgbouncer({ pool_mode: 'transaction' });
    const cwd = writeProject({
      'mongrel.yaml': { databases: { east: { url, steps: 'mongrel/steps/bank' } } },
      'a.tasl': 'interaction look() { return east.balance(account: 1) }',
    });
    const doctor = await runCliJson(['doctor'], { cwd });
    expect(doctor.code).toBe(2);
    expect(doctor.json.findings).toContainEqual(
      expect.objectContaining({
        level: 'error',
        message: expect.stringMatching(/transaction mode/),
      }),
    );
    const started = await runCli(['run', 'a.tasl'], { cwd });
    expect(started).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/pool_mode = session/),
    });
  });

  test('a change to transaction mode under a running agent is an outage', async () => {
    const { fixture, url } = await behindPgbouncer({ pool_mode: 'session' });
    fixture.engine = await open(url, { poolSize: 1 });
    await (await fixture.incrementing('a')).commit();
    await tellPgbouncer(url, "SET pool_mode = 'transaction'");
    await (await fixture.incrementing('a')).commit();
    // Takes the session that the agent's connection has just given back, and its statements with it.
    const other = await openSession(url);
    afterThisTest(() => other.close());
    await other.query('BEGIN');
    const attempt = () => fixture.transact((access) => fixture.store.increment(access, 'b'));
    for (let tries = 0; tries < 2; tries++) {
      await expect(attempt()).rejects.toMatchObject(failure('unreachable', /transaction mode/));
    }
    await tellPgbouncer(url, "SET pool_mode = 'session'");
    const branch = await until('it is back', () => fixture.begin().catch(() => undefined));
    const { rows } = await run(branch, 'SELECT amount FROM items ORDER BY name');
    expect(rows.map(({ amount }) => amount)).toEqual([2, 0, 0]);
  });
});
