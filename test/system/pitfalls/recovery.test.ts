/** Faults that users of other transaction managers have met in recovery, on a whole cluster. */
import { join } from 'node:path';
import { openEngine } from '../../../engines/registry.js';
import { openStateFile } from '../../../coordinator/state/sqlite-file.js';
import { systemClock, type Clock } from '../../../host/clock.js';
import { limits } from '../../../values/limits.js';
import { Cluster, latch } from '../../support/cluster.js';
import { testOn } from '../../support/databases.js';
import { temporaryFolder } from '../../support/folders.js';
import { testHost } from '../../support/host.js';
import { createLedgers, opening, transferSpec } from '../../support/ledger.js';
import { until } from '../../support/wait.js';

const transfer = { from: 1, to: 2, amount: 5, tag: 't' };

/** Sweeps come often, and failures are tried again at once. */
const clock: Clock = {
  ...systemClock,
  after(delayMs, callback) {
    const isPause = delayMs === limits.sweepIntervalMs || !Number.isInteger(delayMs);
    return systemClock.after(isPause ? Math.min(delayMs, 20) : delayMs, callback);
  },
};

async function sweeps(cluster: Cluster, database: string, wanted: number) {
  let count = 0;
  cluster.interceptors.set(database, async (kind, _request, send) => {
    const reply = await send();
    if (kind === 'sweep') count += 1;
    return reply;
  });
  await until(`${database} has been swept`, () => count >= wanted);
}

for (const kind of ['postgres', 'mysql'] as const) {
  testOn(kind)(`${kind}: a sweep ends a prepare that lands late, and nobody else's`, async () => {
    const databases = await createLedgers({ east: kind });
    const { east } = databases;
    const cluster = await Cluster.start(databases, { host: { clock } });
    await sweeps(cluster, 'east', 1);
    const [{ owner }] = await east.query('SELECT owner FROM mongrel_owners');

    // A sweep would end the branch's session, perhaps before that has answered the prepare.
    const held = latch();
    cluster.interceptors.set('east', (call, _request, send) =>
      call === 'sweep' ? held.wait().then(send) : send(),
    );
    await held.reached;

    // As the session of an agent that has died would, after its successor has looked.
    const options = { url: east.url, poolSize: 2, lockTimeoutMs: 2000, host: testHost() };
    const dead = await openEngine(options);
    for (const [account, who] of [owner, 'f'.repeat(16)].entries()) {
      const local = await dead.begin({ owner: who, id: '0000000-000000000' });
      const sql = `UPDATE accounts SET balance = 0 WHERE id = ${account + 1}`;
      await local.runStep(false, (access) => access.sql([sql], []));
      await local.prepare(1);
    }
    await dead.close();
    held.release();

    await until('one has gone', async () => (await east.preparedTransactions()).length < 2);
    await sweeps(cluster, 'east', 3);
    expect(await east.preparedTransactions()).toEqual([expect.stringContaining('f'.repeat(16))]);
    expect(await east.balance(1)).toBe(opening);
  });
}

testOn('postgres', 'mysql')('sweeps leave a live transaction prepared, however slow', async () => {
  const { east, west } = await createLedgers({ east: 'postgres', west: 'mysql' });
  const cluster = await Cluster.start({ east, west }, { host: { clock } });
  await cluster.client.define(transferSpec);
  const held = cluster.hold('coordinator', 'coordinator.votes-in');
  const run = cluster.client.run('transfer', transfer);
  await held.reached;
  const prepared = () => Promise.all([east, west].map((each) => each.preparedTransactions()));
  const before = await prepared();
  await Promise.all([sweeps(cluster, 'east', 3), sweeps(cluster, 'west', 3)]);
  expect([before.flat().length, await prepared()]).toEqual([3, before]);
  held.release();
  expect(await run).toMatchObject({ status: 'committed' });
  expect([await east.effects('t'), await west.effects('t')]).toEqual([['withdraw'], ['deposit']]);
});

test('an undo step that a deploy has removed gives attention, until it is back', async () => {
  const { east } = await createLedgers({ east: 'sqlite' });
  const add = (amount: number) => (db: any) =>
    db.sql`UPDATE accounts SET balance = balance + ${amount} WHERE id = 1`.then(() => undefined);
  const steps = { take: { run: add(-1), undo: { step: 'back' } }, back: { run: add(1) } };
  const cluster = await Cluster.start({ east }, { steps, host: { clock } });
  const { client } = cluster;
  const reaches = (wanted: string) =>
    until(`it is ${wanted}`, async () => {
      const run = await client.status('run');
      return run.status === wanted ? run : undefined;
    });
  const deploy = async (changed: Record<string, unknown>) => {
    await cluster.stopAgent('east');
    cluster.startAgent('east', { steps: changed });
  };
  await client.define('interaction go() { east.take() sleep 1d }');
  await client.submit('go', {}, { id: 'run' });
  await reaches('waiting');

  await deploy({});
  await client.abort('run');
  expect((await reaches('attention')).reason).toMatch(/no longer has back/);
  expect(await east.balance(1)).toBe(opening - 1);
  await deploy(steps);
  await client.retry('run');
  await reaches('aborted');
  expect(await east.balance(1)).toBe(opening);
});

test('the state store syncs each commit, though WAL mode by itself would not', () => {
  const file = join(temporaryFolder(), 'state.db');
  for (let opened = 0; opened < 2; opened++) {
    const { database } = openStateFile(file, testHost(), true);
    const settings = ['journal_mode', 'synchronous', 'fullfsync'].map((name) =>
      database.pragma(name, { simple: true }),
    );
    database.close();
    expect(settings).toEqual(['wal', 2, 1]);
  }
});
