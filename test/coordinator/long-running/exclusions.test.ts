import { setUp } from './support.js';

const spec = `
interaction hold(name: text) { exclude east.act(name: name) { east.act(name: name) wait signal done } wait signal end }
interaction holdAll() { exclude east.act() { wait signal done } }
interaction use(name: text) { transaction { west.deposit(account: 1, amount: 1, tag: "w") east.act(name: name) } }
interaction either() { first of { east.act(name: "x") } or { east.act(name: "y") } }
interaction cross(mine: text, theirs: text) { exclude east.act(name: mine) { wait signal go east.act(name: theirs) } }
interaction early() { call leave() wait signal end }
interaction leave() { exclude east.act(name: "x") { return } }`;

test('others queue for a step with those arguments, holding nothing, across a restart; the holder does not', async () => {
  const { cluster, waiting, reaches, effects, west, restart } = await setUp(spec);
  await waiting('hold', { name: 'x' }, 'holder');
  await restart();
  expect((await waiting('use', { name: 'x' })).reason).toBe('east.act is excluded by run holder');
  expect((await cluster.client.run('use', { name: 'y' })).status).toBe('committed');
  expect([await effects(), await west.effects('w')]).toEqual(['x y', ['deposit']]);
  await cluster.client.signal('holder', 'done');
  await reaches('committed');
  expect(await effects()).toBe('x y x');
});

test('a run that chose to be refused takes its next alternative, or aborts', async () => {
  const { cluster, waiting, effects } = await setUp(spec);
  const refusing = { onConflict: 'refuse' } as const;
  await waiting('hold', { name: 'x' }, 'holder');
  expect((await cluster.client.run('either', {}, refusing)).status).toBe('committed');
  expect(await effects()).toBe('x y');
  await waiting('holdAll', {}, 'all');
  expect((await cluster.client.run('either', {}, refusing)).reason).toBe(
    'east.act is excluded by run all',
  );
});

test('an exclusion ends when its run is aborted, or its nested interaction returns', async () => {
  const { cluster, waiting, reaches, effects } = await setUp(spec);
  await waiting('early', {}, 'early');
  await waiting('hold', { name: 'x' }, 'holder');
  await waiting('use', { name: 'x' });
  await cluster.client.abort('holder');
  await reaches('committed');
  expect(await effects()).toBe('x -x x');
});

test('a block does not begin while a matching call is under way', async () => {
  const { cluster, effects, reaches } = await setUp(
    `${spec}
    interaction look() { exclude east.act(name: "x") { west.peek() } }`,
    {
      steps: { peek: { readOnly: true, run: async () => void (seen = await effects()) } },
    },
  );
  let seen: string | undefined;
  await cluster.client.define('interaction lone() { east.act(name: "x") }');
  const held = cluster.hold('coordinator', 'coordinator.steps-done');
  const running = cluster.client.run('lone');
  await held.reached;
  await cluster.client.submit('look', {}, { id: 'r' });
  // Two whole runs in west, which give the block ample ticks in which to begin.
  await cluster.client.define('interaction other() { west.total() }');
  for (let count = 0; count < 2; count++) await cluster.client.run('other');
  held.release();
  await Promise.all([running, reaches('committed')]);
  expect(seen).toContain('x');
});

test('of runs that queue for each other, the youngest is refused and the rest finish', async () => {
  const { cluster, waiting, reaches } = await setUp(spec);
  const ring = [
    ['a', 'b'],
    ['b', 'c'],
    ['c', 'a'],
  ];
  for (const [mine, theirs] of ring) await waiting('cross', { mine, theirs }, mine);
  for (const id of ['c', 'a', 'b']) await cluster.client.signal(id, 'go');
  expect((await reaches('aborted', 'c')).reason).toMatch(/a deadlock/);
  await Promise.all([reaches('committed', 'a'), reaches('committed', 'b')]);
});

test('decimals match by value', async () => {
  const pay = { args: { amount: 'decimal', note: 'text' }, readOnly: true, run() {} };
  const { cluster, waiting } = await setUp(
    `interaction hold() { exclude east.pay(amount: 100.50) { wait signal done } }
     interaction pay(amount: decimal) { east.pay(amount: amount, note: "") }`,
    { steps: { pay } },
  );
  await waiting('hold');
  const status = async (amount: string) =>
    (await cluster.client.run('pay', { amount }, { onConflict: 'refuse' })).status;
  expect([await status('100.5'), await status('100.05'), await status('1.5')]).toEqual([
    'aborted',
    'committed',
    'committed',
  ]);
});

test('a run past its pivot queues, though it chose to be refused', async () => {
  const { cluster, waiting, reaches } = await setUp(`
    interaction hold() { exclude east.tell() { wait signal done } }
    interaction go() { west.burn(account: 1, amount: 1, tag: "") east.tell(name: "x") }`);
  await waiting('hold', {}, 'holder');
  await cluster.client.submit('go', {}, { id: 'r', onConflict: 'refuse' });
  await reaches('waiting');
  await cluster.client.signal('holder', 'done');
  await reaches('committed');
});
