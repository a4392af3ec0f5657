/** Overload, long loops and long transactions; retention; and a drain. */
import { systemClock } from '../../host/clock.js';
import { limits } from '../../values/limits.js';
import { setUp } from './long-running/support.js';
import { latch } from '../support/cluster.js';
import { until } from '../support/wait.js';

const spec = `
interaction go() { east.act(name: "x") west.total() }
interaction ask() { east.act(name: "x") wait signal go }
interaction square(items: [int]) {
  east.act(name: "x")
  let count = 0
  for a in items { for b in items { count = count + 1 } }
  return count
}`;

const isGone = (status: Promise<unknown>) =>
  status.then(
    () => false,
    (e) => e.code === 'not-found',
  );

test('past maxRuns a new run is refused at once, while known and parked ones are served', async () => {
  const { cluster, waiting, reaches } = await setUp(spec, { coordinator: { maxRuns: 2 } });
  await waiting('ask', {}, 'parked');
  const held = latch();
  cluster.interceptors.set('west', (kind, _, send) =>
    kind === 'execute' ? held.wait().then(send) : send(),
  );
  for (const id of ['one', 'two']) {
    await until('there is room', () => cluster.client.submit('go', {}, { id }).catch(() => false));
  }
  await expect(cluster.client.run('go', {}, { id: 'three' })).rejects.toMatchObject({
    code: 'overloaded',
  });
  expect(await isGone(cluster.client.status('three'))).toBe(true);
  expect((await cluster.client.submit('go', {}, { id: 'one' })).id).toBe('one');
  await cluster.client.signal('parked', 'go');
  await reaches('committed', 'parked');
  held.release();
  await reaches('committed', 'two');
});

test('loops are bounded together, and one that is too long is compensated', async () => {
  const { cluster, effects } = await setUp(spec);
  const square = (length: number) => cluster.client.run('square', { items: Array(length).fill(0) });
  expect((await square(316)).result).toBe(316 * 316);
  expect((await square(317)).reason).toMatch(`the limit is ${limits.loopIterations}`);
  expect(await effects()).toBe('x x -x');
});

test('a transaction that outlasts its time starts no more steps, and fails', async () => {
  const expiries: (() => void)[] = [];
  const after = (ms: number, callback: () => void) => {
    if (ms === limits.transactionMs) expiries.push(callback);
    return systemClock.after(ms, callback);
  };
  const slow = { readOnly: true, run: () => expiries.forEach((expire) => expire()) };
  const { cluster, effects } = await setUp(
    'transaction { east.act(name: "x") west.slow() east.act(name: "y") }',
    { host: { clock: { ...systemClock, after } }, steps: { slow } },
  );
  expect((await cluster.client.run('go')).reason).toMatch(/the transaction ran for over/);
  expect(await effects()).toBe('');
});

test('finished runs go after their retention, and their ids are free again', async () => {
  const { cluster, waiting, status, effects } = await setUp(spec, {
    coordinator: { retentionMs: 1 },
  });
  await waiting('ask', {}, 'open');
  await cluster.client.run('go', {}, { id: 'r' });
  await until('the run is pruned', () => isGone(status()));
  await waiting('ask');
  expect((await cluster.client.abort('r')).status).toBe('aborted');
  expect((await cluster.client.abort('open')).status).toBe('aborted');
  expect(await effects()).toBe('x x x -x -x');
});

test('an agent drops the records of a pruned run whose end it never heard of', async () => {
  const { cluster, status } = await setUp(spec, { coordinator: { retentionMs: 1 } });
  let named: unknown[] = [];
  let dropsForget = true;
  cluster.interceptors.set('east', async (kind, _, send) => {
    if (kind === 'forget' && dropsForget) return {};
    const reply = await send();
    if (kind === 'sweep') named = reply.runs;
    return reply;
  });
  await cluster.client.run('go', {}, { id: 'r' });
  await until('it is pruned, and named', async () => (await isGone(status())) && named.length > 0);
  dropsForget = false;
  await until('it is named no more', () => named.length === 0);
});

test('a run from the outbox is kept for as long as its row is there', async () => {
  const { cluster, west, status, effects } = await setUp(spec, {
    outbox: true,
    coordinator: { retentionMs: 1 },
  });
  await cluster.coordinator.attachAll();
  let isStuck = true;
  cluster.interceptors.set('west', (kind, _, send) =>
    kind === 'settleOutbox' && isStuck ? Promise.reject(new Error('stuck')) : send(),
  );
  await west.query(`INSERT INTO mongrel_outbox (interaction, run_id) VALUES ('go', 'r')`);
  await until('it has run', async () => (await status().catch(() => undefined))?.endedAt);
  await cluster.client.run('go', {}, { id: 'later' });
  await until('a later run is pruned', () => isGone(status('later')));
  expect((await status()).status).toBe('committed');
  isStuck = false;
  await until('it is pruned too', () => isGone(status()));
  expect(await effects()).toBe('x x');
});

test('a drain refuses new runs, and lets those under way end', async () => {
  const { cluster } = await setUp(spec);
  const held = cluster.hold('coordinator', 'coordinator.steps-done');
  const running = cluster.client.run('go');
  await held.reached;
  const draining = cluster.coordinator.drain().then(() => cluster.stopCoordinator());
  await expect(cluster.client.run('go')).rejects.toMatchObject({ code: 'unreachable' });
  held.release();
  await draining;
  expect((await running).status).toBe('committed');
});
