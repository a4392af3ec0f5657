/** The calls that the console is built on. */
import { layOut } from '../../console/page/layout.js';
import type { CoordinatorCalls, RunChart } from '../../proto/services.js';
import { MongrelError } from '../../values/errors.js';
import { setUp as setUpTwo } from '../coordinator/cluster/support.js';
import { act, setUp, watch } from '../coordinator/long-running/support.js';
import { testOn } from '../support/databases.js';
import { transferSpec } from '../support/ledger.js';
import { until } from '../support/wait.js';
import { faulty } from './support.js';

function statesIn({ boxes }: any) {
  const marked = boxes.filter(({ state }: any) => state !== '');
  return marked.map(({ lines, state }: any) => `${lines[0]}: ${state}`);
}

/** A run shows its waits only while it does nothing else, and a watch may wake it at any time. */
function chartOnceWaiting(calls: CoordinatorCalls, ...signals: string[]) {
  return until(`the run waits for ${signals.join(' and ')}`, async () => {
    const chart = await calls.chart({ id: 'r' });
    const wait = chart.details!.history.find(({ kind }) => kind === 'waiting');
    return signals.every((name) => wait?.cause.includes(`the signal ${name}`)) && chart;
  }) as Promise<RunChart>;
}

function expectTidy({ boxes, edges }: any) {
  const size = ({ lines }: any) => ({ width: lines[0].length * 7, height: lines.length * 15 });
  const { slots, routes, width } = layOut(
    new Map(boxes.map((box: any) => [box.id, size(box)])),
    edges,
  );
  const all = [...new Set([...slots.values(), ...routes.flatMap((route) => route.slots)])];
  for (const slot of all) {
    expect(slot.x - slot.width / 2).toBeGreaterThan(0);
    expect(slot.x + slot.width / 2).toBeLessThan(width);
    const beside = all.filter((other) => other !== slot && other.layer === slot.layer);
    const touched = beside.filter(({ x, width }) => Math.abs(x - slot.x) * 2 <= width + slot.width);
    expect(touched).toHaveLength(0);
  }
}

test('every kind of node has its place on the chart, in a layout without overlaps', async () => {
  const { cluster, waiting } = await setUp(
    `interaction inner() { ${act('nested')} }
     interaction go() {
       first of { ${act('tried')} west.no() } or { ${act('taken')} } or { ${act('spare')} }
       for turn in [1, 2] { if turn == 3 { ${act('never')} } else { ${act('looped')} } }
       first of turn in [1] { call inner() }
       race { ${act('fast')} } or { sleep 1h }
       ${watch(1, 'abort "empty"')}
       eventually east.tell(name: "later")
       parallel { wait signal one wait signal two timeout 1h }
       ${act('last')}
     }`,
    faulty,
  );
  await waiting();
  const chart = await chartOnceWaiting(cluster.calls, 'one', 'two');
  expect(statesIn(chart)).toEqual([
    'tried: compensated',
    'west.no: failed',
    'taken: committed',
    'spare: unreached',
    'never: unreached',
    'looped: committed',
    'nested: committed',
    'fast: committed',
    'sleep 1h: undone',
    'watch left = west.balance: watching',
    'eventually east.tell: passed',
    'wait signal one: waiting',
    'wait signal two: waiting',
    'last: unreached',
  ]);
  const { history } = chart.details!;
  expect(chart.eventBoxes).toHaveLength(history.length);
  for (const [index, { transaction }] of history.entries()) {
    const box = chart.boxes.find(({ id }) => id === chart.eventBoxes[index]);
    if (transaction !== '') expect(box?.lines[0]).toBe(transaction);
  }
  expect(chart.standing).toEqual(['taken', 'looped', 'nested', 'fast']);
  expectTidy(chart);
});

test('transactions of one name are told apart, and what is stuck is named', async () => {
  const move = (amount: number) => `west.withdraw(account: 1, amount: ${amount}, tag: "")\n`;
  const body = `${act('a')} west.fragile() ${move(1)} ${move(1e9)} ${move(1)}`;
  const { cluster } = await setUp(body, faulty);
  await cluster.client.run('go', {}, { id: 'r' });
  const chart = await cluster.calls.chart({ id: 'r' });
  expect(statesIn(chart)).toEqual([
    'a: doomed',
    'west.fragile: stuck',
    'west.withdraw: compensated',
    'west.withdraw: failed',
    'west.withdraw: unreached',
  ]);
  expect(chart).toMatchObject({ stuckAt: 'the compensation of west.fragile', hasFailed: true });
});

test('a failure that could be in either of two boxes is put in neither', async () => {
  const { cluster } = await setUp(
    'interaction go(up: bool) { if up { west.no() } else { west.no() } }',
    faulty,
  );
  await cluster.client.run('go', { up: false }, { id: 'r' });
  expect((await cluster.calls.chart({ id: 'r' })).eventBoxes).toEqual(['']);
});

const transfer = { from: 1, to: 2, amount: 5, tag: 't' };

testOn('postgres')('a branch that is not told its outcome is listed as in doubt', async () => {
  const { cluster, reaches } = await setUp(transferSpec, {}, 'postgres');
  let isDecided = false;
  cluster.interceptors.set('west', (kind, _request, send) => {
    if (kind !== 'finish') return send();
    isDecided = true;
    return Promise.reject(new MongrelError('unreachable', 'cut off'));
  });
  await cluster.client.submit('transfer', transfer, { id: 'r' });
  await until('the transfer is decided', () => isDecided);
  const west = await until('west has a branch in doubt', async () =>
    (await cluster.client.databases()).find(
      ({ name, inDoubtCount }) => name === 'west' && inDoubtCount > 0,
    ),
  );
  expect(west).toMatchObject({ inDoubt: [{ decider: 'east' }] });
  expect(['committed', 'pending']).toContain(west.inDoubt[0].decision);
  cluster.interceptors.clear();
  await reaches('committed');
  await until('nothing is in doubt', async () =>
    (await cluster.client.databases()).every(({ inDoubtCount }) => inDoubtCount === 0),
  );
});

testOn('postgres')('a standby answers them all', async () => {
  const ask = 'interaction ask(why: text?) { wait signal answer: int }';
  const { a, b } = await setUpTwo(ask, { mode: 'certifier-commit' });
  await a.client.submit('ask', {}, { id: 'r' });
  await a.reaches('waiting');
  const chart = await chartOnceWaiting(b.coordinator.calls, 'answer');
  expect(statesIn(chart)).toEqual(['wait signal answer: waiting']);
  expect(chart.signals).toEqual([{ name: 'answer', type: 'int' }]);
  expect(await b.client.interactions()).toContainEqual({
    name: 'ask',
    parameters: { why: 'text?' },
    returns: null,
  });
  // A probe that is slow to be answered counts as trouble.
  const databases = await until('no database is in trouble', async () => {
    const all = await b.client.databases();
    return all.every(({ trouble }) => trouble === null) && all;
  });
  expect(databases).toMatchObject([
    { name: 'east', trouble: null },
    { name: 'west', trouble: null },
  ]);
  expect(await b.client.coordinators()).toMatchObject([
    { name: 'a', isLeader: true, isAnswering: false },
    { name: 'b', isLeader: false, isAnswering: true },
  ]);
});
