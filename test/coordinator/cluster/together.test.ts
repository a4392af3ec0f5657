/** Coordinators that share a store act as one. */
import { latch } from '../../support/cluster.js';
import { describeOn, testOn } from '../../support/databases.js';
import { opening } from '../../support/ledger.js';
import { until } from '../../support/wait.js';
import { setUp, skewedHost } from './support.js';

const args = { from: 1, to: 2, amount: 5, tag: 't' };
const longRunning = `
interaction ask() { east.act(name: "x") let answer = wait signal answer: int return answer }
interaction hold(name: text) { exclude east.act(name: name) { wait signal done } }
interaction use(name: text) { east.act(name: name) }
interaction cross(mine: text, theirs: text) { exclude east.act(name: mine) { wait signal go east.act(name: theirs) } }
interaction rich(account: int) { wait until west.balance(account: account) as left holds left > 5000 }`;

describeOn('postgres')('two coordinators', () => {
  test('either answers for any run, and acts on it', async () => {
    const { a, b, effects } = await setUp(longRunning);
    await a.client.submit('ask', {}, { id: 'r' });
    await b.reaches('waiting');
    expect((await b.client.pause('r')).status).toBe('paused');
    await expect(b.client.signal('r', 'answer', 'text')).rejects.toMatchObject({
      code: 'bad-input',
    });
    const seen: string[] = [];
    const following = b.client.run(
      'ask',
      {},
      { id: 'r', onProgress: (run) => seen.push(run.status) },
    );
    await until('b follows', () => seen.length > 0);
    await b.client.signal('r', 'answer', 42);
    await b.client.resume('r');
    expect(await following).toMatchObject({ status: 'committed', result: 42 });

    await b.client.submit('ask', {}, { id: 'other' });
    await a.reaches('waiting', 'other');
    expect((await a.client.abort('other')).status).toBe('aborted');
    expect((await a.client.list()).map(({ id }) => id)).toEqual(['other', 'r']);
    expect(await effects()).toBe('x,x,-x | ');
  });

  test('the same ids sent to both at once run once', async () => {
    const { a, b, east } = await setUp();
    const ids = Array.from({ length: 10 }, (_, index) => `r${index}`);
    const runs = ids.flatMap((id) =>
      [a, b].map(({ client }) => client.run('transfer', args, { id })),
    );
    expect(new Set((await Promise.all(runs)).map(({ status }) => status))).toEqual(
      new Set(['committed']),
    );
    expect(await east.balance(1)).toBe(opening - 50);
  });

  test('a plan that the leader has pruned is stored again by the other', async () => {
    const { b, query } = await setUp('', { coordinator: { retentionMs: 1 } });
    const spec = { file: 'once.tasl', source: 'interaction once() { sleep 1h }' };
    const isStored = async () =>
      (await query(`SELECT 1 FROM plans WHERE plan LIKE '%"once"%'`)).length > 0;
    await b.client.submit('once', {}, { id: 'first', spec });
    expect(await isStored()).toBe(true);
    await b.client.abort('first');
    await until('the plan is pruned', async () => !(await isStored()));
    await b.client.submit('once', {}, { id: 'second', spec });
    expect(await isStored()).toBe(true);
  });

  test('an exclusion at one holds at the other, and at one that joins later', async () => {
    const { a, b, join, effects } = await setUp(longRunning);
    await a.client.submit('hold', { name: 'x' }, { id: 'holder' });
    await a.reaches('waiting', 'holder');
    const refusing = { onConflict: 'refuse' } as const;
    for (const { client } of [b, await join('c')]) {
      expect((await client.run('use', { name: 'x' }, refusing)).reason).toMatch(/by run holder/);
    }
    await b.client.submit('use', { name: 'x' }, { id: 'r' });
    await b.reaches('waiting');
    expect(await effects()).toBe(' | ');
    await b.client.signal('holder', 'done');
    await b.reaches('committed');
  });

  test('an exclusion waits for a matching call that the other has under way', async () => {
    const { cluster, a, b } = await setUp(longRunning);
    const held = cluster.hold('b', 'coordinator.steps-done');
    const running = b.client.run('use', { name: 'x' });
    await held.reached;
    await a.client.submit('hold', { name: 'x' }, { id: 'r' });
    await a.client.submit('hold', { name: 'y' }, { id: 'free' });
    await a.reaches('waiting', 'free');
    expect((await a.client.status('r')).status).toBe('running');
    held.release();
    await Promise.all([running, a.reaches('waiting')]);
  });

  test('of runs that queue for each other across them, the younger is refused', async () => {
    const { a, b } = await setUp(longRunning);
    await a.client.submit('cross', { mine: 'x', theirs: 'y' }, { id: 'older' });
    await a.reaches('waiting', 'older');
    await b.client.submit('cross', { mine: 'y', theirs: 'x' }, { id: 'younger' });
    await b.reaches('waiting', 'younger');
    for (const id of ['older', 'younger']) await a.client.signal(id, 'go');
    await a.reaches('committed', 'older');
    expect((await a.reaches('aborted', 'younger')).reason).toMatch(/deadlock/);
  });

  test('each hears of the changes that its runs wait for, also for runs that it takes over', async () => {
    const { a, b, west } = await setUp(longRunning);
    await a.client.submit('rich', { account: 1 }, { id: 'a1' });
    await a.client.submit('rich', { account: 2 }, { id: 'a2' });
    await b.client.submit('rich', { account: 1 }, { id: 'b1' });
    for (const id of ['a1', 'a2', 'b1']) await b.reaches('waiting', id);
    await west.query('UPDATE accounts SET balance = 9000 WHERE id = 1');
    for (const id of ['a1', 'b1']) await b.reaches('committed', id);
    await a.coordinator.close();
    await west.query('UPDATE accounts SET balance = 9000 WHERE id = 2');
    await b.reaches('committed', 'a2');
  });

  test('deliveries with one key keep their order across them', async () => {
    const first = latch();
    const tell = {
      args: { name: 'text' },
      retriable: true,
      run: (db: any, { name }: any) =>
        db.sql`INSERT INTO effects (tag, step) VALUES ('t', ${name})`,
    };
    const { cluster, a, b, effects } = await setUp(
      'interaction note(name: text) { eventually east.tell(name: name) ordered by "k" }',
      { steps: { tell } },
    );
    cluster.interceptors.set('east', async (kind, request, send) => {
      if (kind === 'execute' && request.argsJson.includes('one')) await first.wait();
      return send();
    });
    await a.client.run('note', { name: 'one' });
    await b.client.run('note', { name: 'two' }, { id: 'r' });
    await until('the second is queued', async () =>
      (await a.client.status('r')).deliveries.some(({ status }) => status === 'waiting'),
    );
    // The read by which the first finds the next in its delivery queue.
    a.failNextRead('WHERE order_key = ?');
    first.release();
    await until('both are delivered', async () => (await effects()) === 'one,two | ');
  });

  test('a freeze at one holds both back', async () => {
    const { a, b, effects } = await setUp();
    await a.coordinator.calls.freeze({ id: 'f', leaseMs: 60_000 });
    await b.client.submit('transfer', args, { id: 'r' });
    await a.coordinator.calls.freeze({ id: 'f', leaseMs: 60_000 });
    expect(await effects()).toBe(' | ');
    await a.coordinator.calls.thaw({ id: 'f' });
    await b.reaches('committed');
  });

  test('one with another mode or other databases may not join', async () => {
    const { join } = await setUp();
    await expect(join('c', { mode: 'normal-begin' })).rejects.toThrow(/mode normal-commit/);
    await expect(join('d', { agents: new Map() })).rejects.toMatchObject({ code: 'mismatch' });
  });
});

testOn('postgres', 'mysql')('a deadlock across databases and coordinators is broken', async () => {
  const stops = { older: latch(), younger: latch() };
  const stop = {
    args: { who: 'text' },
    readOnly: true,
    run: (_: unknown, { who }: any) => (stops as any)[who].wait(),
  };
  const add = (database: string) => `${database}.deposit(account: 1, amount: 1, tag: "t")`;
  const { a, b } = await setUp(
    `interaction older() { transaction { ${add('east')} east.stop(who: "older") ${add('west')} } }
     interaction younger() { transaction { ${add('west')} west.stop(who: "younger") ${add('east')} } }`,
    { kinds: ['postgres', 'mysql'], lockTimeoutMs: 600_000, steps: { stop } },
  );
  const older = a.client.run('older', {}, { id: 'older' });
  await stops.older.reached;
  const younger = b.client.run('younger', {}, { id: 'younger' });
  await stops.younger.reached;
  stops.older.release();
  stops.younger.release();
  await Promise.all([older, younger]);
  const attempts = async (id: string) => (await a.client.status(id)).history[0].attempts;
  expect([await attempts('older'), (await attempts('younger')) > 1]).toEqual([1, true]);
});

testOn('postgres', 'mysql')(
  'what follows in a database has the higher stamp, whatever the clocks say, across a restart',
  async () => {
    const { cluster, join } = await setUp('', { kinds: ['mysql', 'mysql'] });
    const [ahead, behind] = [
      await join('ahead', { host: skewedHost(3_600_000) }),
      await join('behind'),
    ];
    await behind.coordinator.attachAll();
    const stamps: number[] = [];
    cluster.interceptors.set('east', (kind, request, send) => {
      if (kind === 'vote') stamps.push(request.stamp);
      return send();
    });
    for (const restarts of [false, true]) {
      await ahead.client.run('transfer', args);
      for (const name of restarts ? ['east', 'west'] : []) {
        await cluster.stopAgent(name);
        cluster.startAgent(name);
      }
      await behind.client.run('transfer', args);
    }
    expect(stamps.length).toBeGreaterThanOrEqual(4);
    expect(stamps).toEqual(stamps.toSorted((x, y) => x - y));
  },
);
