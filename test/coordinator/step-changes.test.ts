/** Steps change under the plans that call them. Only their agents restart. */
import { asServed, incompatibilityOf } from '../../coordinator/interpreter/compatibility.js';
import { catalogOf, readLibrary } from '../../step-libraries/library.js';
import { compile } from '../../tasl-lang/compile.js';
import { callsOf } from '../../tasl-lang/plan.js';
import type { Cluster } from '../support/cluster.js';
import { until } from '../support/wait.js';
import { setUp, steps } from './long-running/support.js';

const catalogWith = (step: object) =>
  catalogOf(readLibrary({ steps: { s: { run() {}, ...step }, back: { run() {} } } }));

function callOf(step: object, statement: string) {
  const catalogs = new Map([['d', catalogWith(step)]]);
  const [plan] = compile(`interaction go() { ${statement} }`, 'go.tasl', catalogs).plans;
  return callsOf(plan.body)[0];
}

describe('a changed signature', () => {
  const undo = { step: 'back' };
  const step = {
    args: { n: 'int', note: 'text?', tag: 'text?' },
    returns: { total: 'bigint', rows: [{ id: 'int' }], memo: 'text?' },
    retriable: true,
    undo,
  };
  const call = callOf(step, 'let kept = d.s(n: 1, tag: "t")');
  const args = { n: 1, note: null, tag: 't' };
  const result = { total: '5', rows: [{ id: 1 }], memo: null };
  const withArgs = (more: object) => ({ args: { ...step.args, ...more } });
  const withResult = (more: object) => ({ returns: { ...step.returns, ...more } });

  test.each([
    ['gains an optional argument', withArgs({ more: 'int?' }), { ...args, more: null }, result],
    ['makes an argument optional', withArgs({ n: 'int?' }), args, result],
    ['takes a wider number', withArgs({ n: 'decimal' }), { ...args, n: '1' }, result],
    [
      'loses an argument that is not given',
      { args: { n: 'int', tag: 'text?' } },
      { n: 1, tag: 't' },
      result,
    ],
    ['returns a narrower number', withResult({ total: 'int' }), args, { ...result, total: 5 }],
    [
      'returns more fields',
      withResult({ rows: [{ id: 'int', name: 'text' }], extra: 'bool' }),
      args,
      { ...result, rows: [{ id: 1, name: 'a' }], extra: true },
    ],
  ])('is followed if it %s', (_, change, sent, returned) => {
    const catalog = catalogWith({ ...step, ...change });
    const served = asServed(call, args, catalog);
    expect(incompatibilityOf(call, catalog)).toBeUndefined();
    expect([served.fingerprint, served.args]).toEqual([catalog.s.fingerprint, sent]);
    expect(served.readResult(returned)).toEqual(result);
  });

  test.each([
    [withArgs({ more: 'int' }), 'it now needs args.more'],
    [withArgs({ note: 'text' }), 'it now needs args.note'],
    [withArgs({ tag: 'text' }), 'args.tag was text?, and is now text'],
    [withArgs({ n: 'text' }), 'args.n was int, and is now text'],
    [{ args: { n: 'int', label: 'text?' } }, 'args.tag is gone'],
    [withResult({ total: 'decimal' }), 'result.total was bigint, and is now decimal'],
    [withResult({ rows: [{ id: 'int?' }] }), 'result.rows[].id was int, and is now int?'],
    [{ returns: { total: 'bigint', rows: [{ id: 'int' }] } }, 'result.memo is gone'],
    [{ returns: undefined }, 'it no longer returns anything'],
    [{ retriable: false }, 'it is no longer retriable'],
    [{ undo: undefined }, 'it was a write with an undo, and is now a retriable write with no undo'],
  ])('is caught: %j', (change, cause) => {
    const catalog = catalogWith({ ...step, ...change });
    expect(incompatibilityOf(call, catalog)).toBe(cause);
    expect(() => asServed(call, args, catalog)).toThrow(cause);
  });

  test('may return anything where the result is not used, and promise more than a pivot', () => {
    const pivot = callOf({ returns: 'int' }, 'd.s()');
    for (const change of [{ returns: 'text' }, {}, { undo }, { retriable: true }]) {
      expect(incompatibilityOf(pivot, catalogWith(change))).toBeUndefined();
    }
    const read = callOf({ readOnly: true }, 'd.s()');
    expect(incompatibilityOf(read, catalogWith({}))).toBe('it was readOnly, and is now a pivot');
  });
});

async function deploy(cluster: Cluster, name: string, changed: object) {
  await cluster.stopAgent(name);
  cluster.startAgent(name, { steps: { ...steps, ...changed } });
}

test('new runs, waiting runs, deliveries and compensations go on', async () => {
  const withOld = (step: object) => ({ ...step, args: { name: 'text', old: 'int?' } });
  const withNew = (step: object) => ({ ...step, args: { name: 'text', note: 'text?' } });
  const changed = (change: typeof withOld) =>
    Object.fromEntries(Object.entries(steps).map(([name, step]) => [name, change(step)]));
  const source = `interaction go(name: text) {
    east.act(name: name + "1") wait signal go east.act(name: name + "2")
    eventually east.tell(name: name + "3")
  }`;
  const { cluster, waiting, reaches, effects } = await setUp(source, { steps: changed(withOld) });
  for (const name of ['a', 'b']) await waiting('go', { name }, name);
  await deploy(cluster, 'east', changed(withNew));

  expect((await cluster.client.abort('a')).status).toBe('aborted');
  await waiting('go', { name: 'c' }, 'c');
  await cluster.client.signal('b', 'go');
  await reaches('committed', 'b');
  await until('the delivery is made', async () => (await effects()).endsWith('b3'));
  expect(await effects()).toBe('a1 b1 -a1 c1 b2 b3');
});

test('an incompatible change refuses new runs, but only while its agent serves it', async () => {
  const { cluster, reaches } = await setUp('east.act(name: "a")');
  await deploy(cluster, 'east', { act: { ...steps.act, args: { name: 'text', who: 'text' } } });
  await expect(cluster.client.run('go')).rejects.toThrow(/east.act has changed.*needs args.who/);
  await deploy(cluster, 'east', {});
  await cluster.client.submit('go', {}, { id: 'r' });
  await reaches('committed');
});

describe('a watched step', () => {
  const look = (args: object, returns: object) => ({
    look: {
      args,
      returns,
      readOnly: true,
      run: async (db: any, { id }: any) =>
        (await db.sql`SELECT id, balance FROM accounts WHERE id = ${id}`).rows[0],
    },
  });
  const before = look({ id: 'int' }, { balance: 'int' });
  const after = look({ id: 'bigint', note: 'text?' }, { id: 'int', balance: 'int' });
  const source = `interaction go() {
    watch west.look(id: 1) as row holds row.balance > 0 else { abort "emptied" }
    wait until west.look(id: 2) as row2 holds row2.balance == 7
    return row2
  }`;

  test('is polled as it now is, and no longer as it was', async () => {
    const { cluster, waiting, reaches, setBalance } = await setUp(source, { steps: before });
    await waiting();
    const stopped: string[] = [];
    cluster.interceptors.set('west', (kind, request, send) => {
      if (kind === 'observe') stopped.push(...request.stop);
      return send();
    });
    await deploy(cluster, 'west', after);
    await until('the old queries are dropped', () => new Set(stopped).size === 2);
    await setBalance(2, 7);
    expect((await reaches('committed')).result).toEqual({ balance: 7 });
  });

  test('that changed while the coordinator was down still ends its watch', async () => {
    const { cluster, waiting, reaches, setBalance } = await setUp(source, { steps: before });
    await waiting();
    await cluster.stopCoordinator();
    await deploy(cluster, 'west', after);
    await setBalance(1, 0);
    await cluster.startCoordinator();
    expect((await reaches('aborted')).reason).toMatch('emptied');
  });
});

test('an exclusion holds between plans that know a step by different signatures', async () => {
  const seat = (number: string, more = {}) => ({
    seat: { args: { at: { number, ...more } }, retriable: true, run() {} },
  });
  const source = (version: string) => `
    interaction hold${version}(n: int) { exclude east.seat(at: { number: n }) { wait signal go } }
    interaction take${version}(n: int) { east.seat(at: { number: n }) }`;
  const { cluster, waiting } = await setUp(source('Old'), { steps: seat('int') });
  await waiting('holdOld', { n: 1 }, 'old');
  await deploy(cluster, 'east', seat('bigint', { row: 'text?' }));
  await cluster.client.define(source('New'));
  await waiting('holdNew', { n: 2 }, 'new');
  const take = async (name: string, n: number) =>
    (await cluster.client.run(name, { n }, { onConflict: 'refuse' })).reason;
  expect(await take('takeNew', 1)).toMatch('excluded by run old');
  expect(await take('takeOld', 2)).toMatch('excluded by run new');
  expect(await take('takeOld', 3)).toBeNull();
});
