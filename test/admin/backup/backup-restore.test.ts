/** A backup taken under load, restored by the very commands that the manual gives. */
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { connect } from '../../../client/connect.js';
import type { Mongrel } from '../../../client/types.js';
import { packageRoot, runCliJson, spawnProcess } from '../../support/cli.js';
import { startServer, writeProject } from '../../support/cli.js';
import { seededRandom, testSeed } from '../../support/random.js';
import { until } from '../../support/wait.js';
import { readText } from '../../cli/bank-project.js';

const accounts = 20;

/** Money is in neither bank between the two transactions, so only a run that ends puts it back. */
const relay = `
  interaction relay(from: int, to: int, keep: bool) {
    east.withdraw(account: from, amount: 1.00)
    west.deposit(account: to, amount: 1.00)
    require keep else "changed my mind"
  }
  interaction relay_later() {
    east.withdraw(account: 0, amount: 1.00)
    wait signal go
    west.deposit(account: 0, amount: 1.00)
  }`;

/** Gives the function that stops it. */
function startLoad(mongrel: Mongrel, ended: Map<string, string>): () => Promise<unknown> {
  const random = seededRandom(testSeed('backup under load'));
  let isStopping = false;
  const clients = Array.from({ length: 12 }, async (_, client) => {
    while (!isStopping) {
      const pair = { from: random.below(accounts), to: random.below(accounts) };
      const { id, status } = await (client % 3 === 0
        ? mongrel.run('transfer', { ...pair, amount: '1.00' })
        : mongrel.run('relay', { ...pair, keep: client % 3 === 1 }));
      ended.set(id, status);
    }
  });
  return () => {
    isStopping = true;
    return Promise.all(clients);
  };
}

function runsIn(stateFile: string, condition: string): string[] {
  const state = new Database(stateFile);
  const ids = state.prepare<[], string>(`SELECT id FROM runs WHERE ${condition}`).pluck().all();
  state.close();
  return ids;
}

test('the total is kept, and the unfinished runs finish', async () => {
  const steps = 'mongrel/steps/bank';
  const databases = {
    east: { url: 'native:east', steps },
    west: { url: 'native:west?scheduler=to', steps },
  };
  const coordinator = { listen: '127.0.0.1:0' };
  const cwd = writeProject({ 'mongrel.yaml': { coordinator, databases } });
  const up = await startServer(['up'], { cwd });
  const mongrel = await connect(up.address);
  await mongrel.define(readText(packageRoot, 'examples/bank/bank.tasl') + relay);
  for (let account = 0; account < accounts; account++) {
    await mongrel.run('open_accounts', { account, amount: '10000' });
  }

  const ended = new Map<string, string>();
  const stopLoad = startLoad(mongrel, ended);
  await until('the load is on', () => ended.size > 50);
  const endedBefore = [...ended.keys()];
  // The load alone leaves no run unfinished if this process stalls while the backup is taken.
  await mongrel.submit('relay_later', {}, { id: 'later' });
  const backup = await runCliJson(['backup', 'backups/monday'], { cwd });
  expect(backup).toMatchObject({ code: 0, stderr: '', json: { absent: [], sqlDatabases: [] } });
  const endedByThen = ended.size;
  await until('the load has gone on', () => ended.size > endedByThen + 30);
  await stopLoad();
  await mongrel.signal('later', 'go');
  ended.set('later', (await mongrel.run('relay_later', {}, { id: 'later' })).status);
  await mongrel.close();
  await up.kill('SIGKILL');

  const manual = readText(packageRoot, 'docs/how-to/back-up-and-restore.md');
  const [, script] = /## Restoring[^]*?```sh\n([^`]*)```/.exec(manual)!;
  expect(await spawnProcess('sh', ['-ec', script], { cwd }).exit).toMatchObject({ code: 0 });
  const stateFile = join(cwd, '.mongrel/state.db');
  const unfinished = runsIn(stateFile, 'ended_at_ms IS NULL');
  expect(unfinished.length).toBeGreaterThan(0);
  expect(runsIn(stateFile, 'ended_at_ms IS NOT NULL')).toEqual(expect.arrayContaining(endedBefore));

  const restored = await startServer(['up'], { cwd });
  const again = await connect(restored.address);
  await again.signal('later', 'go');
  for (const id of unfinished) {
    await until(`${id} has ended`, async () => (await again.status(id)).endedAt);
    expect((await again.status(id)).status).toBe(ended.get(id));
  }
  const audit = await again.run('audit', {});
  await again.close();
  // A run is shown as ended a moment before the store says so, so the file is read after the stop.
  await restored.kill();
  const hasMoved = "status = 'committed' AND interaction NOT IN ('open_accounts', 'audit')";
  const moved = runsIn(stateFile, hasMoved).length;
  expect(audit.result).toEqual({
    east: (accounts * 10_000 - moved).toFixed(2),
    west: (accounts * 10_000 + moved).toFixed(2),
    total: (2 * accounts * 10_000).toFixed(2),
  });
});
