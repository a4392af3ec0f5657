import { join } from 'node:path';
import { connect } from '../../../client/connect.js';
import { afterThisTest } from '../../engines/harness.js';
import { freeAddresses, runCli, startServer, writeProject } from '../../support/cli.js';
import { withSession } from '../../support/databases-sessions.js';
import { until } from '../../support/wait.js';
import { backUp, restore, using } from './support.js';

const steps =
  'export default { steps: { charge: { run: async (db) => void (await db.sql`INSERT INTO ledger VALUES (1)`) } } };';

async function setUp() {
  const [listen] = await freeAddresses(1);
  const databases = { east: { url: 'sqlite:east.db', steps: 'steps.mjs' } };
  const cwd = writeProject({
    'mongrel.yaml': { coordinator: { listen }, databases },
    'steps.mjs': steps,
  });
  const path = join(cwd, 'east.db');
  await withSession(`sqlite:${path}`, async ({ query }) => {
    await query('PRAGMA journal_mode = wal');
    await query('CREATE TABLE ledger (n)');
  });
  const start = async () => {
    const server = await startServer(['up'], { cwd });
    const client = await connect(listen);
    const stop = async () => {
      await client.close();
      await server.kill('SIGTERM');
    };
    afterThisTest(stop);
    return { client, stop };
  };
  const rows = () => using(path, (file) => file.prepare('SELECT * FROM ledger').all().length);
  const first = await start();
  await first.client.define('interaction order() { east.charge() }');
  await first.client.run('order', {});
  return { ...first, cwd, path, start, rows };
}

test('a run waits while its SQLite file is replaced, says why, and lands after a restart', async () => {
  const { client, stop, path, start, rows } = await setUp();
  restore(backUp(path), path);
  const { id } = await client.submit('order', {});
  const run = await until('the run stops running', async () => {
    const found = await client.status(id);
    return found.status !== 'running' && found;
  });
  const told = expect.stringMatching(/east\.db was replaced .*restart the agent/);
  expect(run).toMatchObject({ status: 'waiting', reason: told });
  await stop();
  const second = await start();
  expect(await second.client.run('order', {}, { id })).toMatchObject({ status: 'committed' });
  expect(rows()).toBe(2);
});

test("a file that is not the agent's own is used neither before a restart nor after it", async () => {
  const { client, stop, cwd, path, rows } = await setUp();
  const stranger = backUp(path);
  using(stranger, (file) => file.exec('DELETE FROM mongrel_owners; DELETE FROM ledger'));
  restore(stranger, path);
  const { id } = await client.submit('order', {});
  await until('the run waits', async () => (await client.status(id)).status === 'waiting');
  await stop();
  const { stdout, stderr } = await runCli(['up'], { cwd });
  expect(stdout + stderr).toMatch('this is not the database that the log');
  expect(rows()).toBe(0);
});

test('no run is acknowledged, or takes effect, after the state is replaced', async () => {
  const { client, cwd, rows } = await setUp();
  const state = join(cwd, '.mongrel/state.db');
  restore(backUp(state), state);
  await expect(client.run('order', {})).rejects.toThrow(/state\.db was replaced/);
  expect(rows()).toBe(1);
});
