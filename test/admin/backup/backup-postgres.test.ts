/** Backup, doctor and relink, with the coordinators' state in PostgreSQL. */
import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Config } from '../../../runtime/config/config.js';
import { relink } from '../../../admin/relink/relink.js';
import { connect } from '../../../client/connect.js';
import { openStore } from '../../../coordinator/state/open.js';
import { examine, findingsOf, follow, projectOf, troubles } from '../doctor/support.js';
import { freeAddresses, runCliJson, startServer } from '../../support/cli.js';
import { createDatabase, testOn, type TestDatabase } from '../../support/databases.js';
import { testHost } from '../../support/host.js';
import { createLedgers, ledgerFile, opening } from '../../support/ledger.js';
import { until } from '../../support/wait.js';

const spec = `interaction hold(tag: text) {
  east.withdraw(account: 1, amount: 7, tag: tag)
  let approved = wait signal approval: bool timeout 1d
  require approved else "declined"
}`;
const awkward = "it's \\. \\n :name $1 ?\n\\q é 🐕";

/** The script is plain SQL, so the driver will do where psql is not installed. */
async function restore(state: TestDatabase, script: string) {
  const psql = spawnSync('psql', [state.url, '-X', '-v', 'ON_ERROR_STOP=1', '-q', '-f', script]);
  if (psql.error !== undefined) await state.query(readFileSync(script, 'utf8'));
  else if (psql.status !== 0) throw new Error(String(psql.stderr));
}

testOn('postgres')('two coordinators are shown, backed up, and restored', async () => {
  const state = await createDatabase('postgres');
  const { east } = await createLedgers({ east: 'sqlite' });
  const [agent] = await freeAddresses(1);
  // The lease outlasts a stall, which doctor would take for a death.
  const coordinator = { state: state.url.replace('@', ':hunter2@'), leaseMs: 12_000 };
  const file = projectOf(
    { east: { ...east, settings: { steps: ledgerFile, agent } } },
    coordinator,
  );
  const cwd = dirname(file);
  expect(troubles(await examine(file))).toEqual([]);
  expect(await state.query(`SELECT 1 FROM pg_namespace WHERE nspname LIKE 'mongrel%'`)).toEqual([]);

  const serve = ['coordinator', '--listen', '127.0.0.1:0'];
  const commands = [serve, serve, ['agent', 'east']];
  const servers = await Promise.all(commands.map((words) => startServer(words, { cwd })));
  const client = await connect(servers[0].address);
  await client.define(spec);
  await client.submit('hold', { tag: awkward }, { id: 'held' });
  await until('it waits', async () => (await client.status('held')).status === 'waiting');
  await client.close();

  const findings = await examine(file);
  expect(troubles(findings)).toEqual([]);
  expect(findings.filter(({ check }) => check === 'roll')).toMatchObject([
    { level: 'ok' },
    { level: 'ok' },
  ]);
  const backup = await runCliJson(['backup', 'copy'], { cwd });
  expect(backup).toMatchObject({ code: 0, json: { copied: [{}, { path: 'state.sql' }] } });
  expect(backup.stdout + JSON.stringify(findings)).not.toContain('hunter2');
  const script = join(cwd, 'copy/state.sql');
  expect(statSync(script).mode & 0o077).toBe(0);

  // From another folder, only the roll tells that they are running.
  const config = new Config(projectOf({ east }, coordinator));
  const request = { config, host: testHost(), database: 'east', apply: true };
  await expect(relink(request)).rejects.toThrow(/the coordinator .* is running/);
  await Promise.all(servers.map((server) => server.kill()));

  await expect(restore(state, script)).rejects.toThrow(/already exists/);
  await state.query('ALTER SCHEMA mongrel_state RENAME TO mongrel_state_replaced');
  await restore(state, script);
  rmSync(join(cwd, '.mongrel'), { recursive: true });
  cpSync(join(cwd, 'copy/agents'), join(cwd, '.mongrel/agents'), { recursive: true });
  for (const table of ['runs', 'entries', 'plans', 'definitions']) {
    const rows = (schema: string) => state.query(`SELECT * FROM ${schema}.${table} ORDER BY 1, 2`);
    expect(await rows('mongrel_state')).toEqual(await rows('mongrel_state_replaced'));
  }

  const restored = await connect(
    (await startServer(['up', '--listen', '127.0.0.1:0'], { cwd })).address,
  );
  await restored.signal('held', 'approval', false);
  await until('it is undone', async () => (await restored.status('held')).status === 'aborted');
  expect([await east.effects(awkward), await east.balance(1)]).toEqual([
    ['withdraw', 'refund'],
    opening,
  ]);
  await restored.submit('hold', { tag: 'new' }, { id: 'new' });
  expect((await restored.list()).map(({ id }) => id)).toEqual(['new', 'held']);
  await restored.close();
});

testOn('postgres')(
  "doctor mends the state's privileges, and names a silent coordinator",
  async () => {
    const state = await createDatabase('postgres');
    const url = new URL(state.url);
    url.username = `role_${url.pathname.slice(1)}`;
    await state.query(`CREATE ROLE ${url.username} LOGIN`);
    const file = projectOf({ east: { url: 'sqlite:east.db' } }, { state: url.href, leaseMs: 500 });
    const mend = async (check: string, pattern: RegExp) => {
      const found = troubles(await findingsOf(file, check));
      expect(found).toMatchObject([{ level: 'error', message: expect.stringMatching(pattern) }]);
      await follow(found, state.query);
      expect(troubles(await findingsOf(file, check))).toEqual([]);
    };
    await mend('privileges', /may not create a schema/);

    const store = await openStore(url.href, testHost(), { name: 'gone', configFingerprint: '' });
    await store.close();
    expect(await findingsOf(file, 'roll')).toMatchObject([
      { level: 'warning', message: expect.stringMatching(/gone.*let its lease run out/) },
    ]);
    await state.query('DELETE FROM mongrel_state.coordinators');
    await state.query(`REVOKE UPDATE ON mongrel_state.runs FROM ${url.username}`);
    await mend('privileges', /may not read and write runs$/);
    await state.query('ALTER TABLE mongrel_state.entries SET UNLOGGED');
    await mend('tables', /entries is unlogged/);
  },
);
