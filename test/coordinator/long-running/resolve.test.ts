import { systemClock } from '../../../host/clock.js';
import { testOn } from '../../support/databases.js';
import { until } from '../../support/wait.js';
import { act, setUp } from './support.js';

/** Back-offs after failures take a fiftieth of their time. */
const host = {
  clock: {
    ...systemClock,
    after: (ms: number, callback: () => void) =>
      systemClock.after(Number.isInteger(ms) ? ms : ms / 50, callback),
  },
};

const broken = { retriable: true, run: (db: any) => db.refuse('broken') };
const fragile = { run() {}, undo: { step: 'broken' } };
const options = { host, steps: { broken, fragile, brokenCount: { ...broken, returns: 'int' } } };
const pivot = 'east.burn(account: 1, amount: 1, tag: "")';

async function stuck(body: string) {
  const setup = await setUp(body, options);
  expect((await setup.cluster.client.run('go', {}, { id: 'r' })).status).toBe('attention');
  return { ...setup, client: setup.cluster.client };
}

test('a compensation that is marked as done lets the others go on, and the history tells', async () => {
  const { client, effects, status } = await stuck(`${act('a')} west.fragile() abort "no"`);
  expect((await client.resolve('r', 'retry')).status).toBe('attention');
  expect(await client.resolve('r', 'done', { note: 'refunded by phone' })).toMatchObject({
    status: 'aborted',
    reason: 'no',
  });
  expect(await effects()).toBe('a -a');
  expect((await status()).history.slice(3).map(({ kind, cause }) => [kind, cause])).toEqual([
    ['attention', expect.stringContaining('broken')],
    ['resolved', 'to be tried again'],
    ['attention', expect.stringContaining('broken')],
    ['resolved', 'marked as done by hand: refunded by phone'],
    ['compensated', 'done by hand'],
    ['compensated', null],
  ]);
});

test('so does a transaction after the pivot', async () => {
  const { client, effects } = await stuck(
    `${pivot} west.broken() east.tell(name: "last") return 1`,
  );
  expect(await client.resolve('r', 'done')).toMatchObject({ status: 'committed', result: 1 });
  expect(await effects()).toBe('last');
});

test('one whose results are needed cannot be marked as done, but the run can be ended', async () => {
  const { client } = await stuck(`${pivot} return west.brokenCount()`);
  await expect(client.resolve('r', 'done')).rejects.toThrow(/needs the results/);
  await expect(client.resolve('r', 'don' as any)).rejects.toMatchObject({
    hint: 'did you mean "done"?',
  });
  expect((await client.resolve('r', 'committed')).status).toBe('committed');
  await expect(client.resolve('r', 'retry')).rejects.toThrow(/needs no attention/);
});

test('a delivery that keeps failing is listed, and lets its delivery queue go on once it is resolved', async () => {
  const { cluster, effects } = await setUp(
    'eventually west.broken() ordered by 1 eventually east.tell(name: "next") ordered by 1',
    options,
  );
  expect((await cluster.client.run('go')).status).toBe('committed');
  const { id } = await until(
    'it needs attention',
    async () => (await cluster.client.list({ status: 'attention' }))[0],
  );
  expect(await effects()).toBe('');
  await expect(cluster.client.abort(id)).rejects.toThrow(/which has committed/);
  await cluster.client.resolve(id, 'done');
  await until('the next is delivered', async () => (await effects()) === 'next');
});

testOn('postgres-unprepared')(
  'an early commit whose undo is done by hand opens its database again',
  async () => {
    const { cluster, west } = await setUp(
      `interaction go() { first of { transaction { east.fragile() west.act(name: "twice") } } or { east.total() } }`,
      options,
      'postgres-unprepared',
    );
    await west.query('ALTER TABLE effects ADD UNIQUE (step) DEFERRABLE INITIALLY DEFERRED');
    await west.query(`INSERT INTO effects (step) VALUES ('twice')`);
    expect((await cluster.client.run('go', {}, { id: 'r' })).reason).toMatch(/undo step broken/);
    await expect(cluster.client.resolve('r', 'aborted')).rejects.toThrow(/not settled/);
    await west.query('DELETE FROM effects');
    expect((await cluster.client.resolve('r', 'done')).status).toBe('committed');
  },
);
