import { MongrelError } from '../../../values/errors.js';
import { until } from '../../support/wait.js';
import { act, setUp, watch } from './support.js';

test('first of a list tries its items in order, and fails with the last one’s reason', async () => {
  const { cluster, effects } = await setUp(`interaction go(names: [text]) {
    let got = ""
    first of name in names { east.act(name: name) got = got + name require name == "c" else name + " is taken" }
    return got }`);
  const run = (names: string[]) => cluster.client.run('go', { names });
  expect((await run(['a', 'b', 'c', 'd'])).result).toBe('c');
  expect(await effects()).toBe('a -a b -b c');
  expect((await run(['a', 'b'])).reason).toBe('b is taken');
  expect((await run([])).reason).toBe('there is no alternative to try');
});

describe('a race', () => {
  const arm = (name: string) => `{ ${act(name)} wait signal ${name} won = "${name}" }`;

  test('keeps the first arm to finish, compensates the others, and stays decided after a restart', async () => {
    const { cluster, waiting, effects, reaches, restart, east, count } = await setUp(`
      let won = "" race ${arm('a')} or ${arm('b')} or { ${act('c')} abort "out" } wait signal end return won`);
    await waiting();
    await cluster.client.signal('r', 'b');
    await until('the losers are undone', async () => (await count('compensated')) === 2);
    await cluster.client.signal('r', 'a');
    await restart();
    await cluster.client.signal('r', 'end');
    expect((await reaches('committed')).result).toBe('b');
    expect((await east.effects('t')).toSorted()).toEqual(['-a', '-c', 'a', 'b', 'c']);
    expect(await effects()).toMatch(/-a$/);
  });

  test('fails when every arm has', async () => {
    const { cluster, east } = await setUp(
      `race { ${act('a')} abort "no" } or { ${act('b')} abort "no" }`,
    );
    expect((await cluster.client.run('go')).reason).toBe('no');
    expect((await east.effects('t')).toSorted()).toEqual(['-a', '-b', 'a', 'b']);
  });

  test('opens again when its winner is undone', async () => {
    const { cluster, waiting, setBalance, replanned, reaches, count } = await setUp(`
      let won = ""
      race { transaction a { require west.balance(account: 1) > 0 } ${watch(1, 'retry a')} won = "a" } or ${arm('b')}
      wait signal end return won`);
    await waiting();
    expect(await count('failed')).toBe(1);
    await setBalance(1, 0);
    await replanned();
    for (const name of ['b', 'end']) await cluster.client.signal('r', name);
    expect((await reaches('committed')).result).toBe('b');
  });
});

test('a call has variables of its own, gives its result, and is undone with its caller’s alternative', async () => {
  const { cluster, effects } = await setUp(`
    interaction book(name: text) { let n = length(name) east.act(name: name) if n > 1 { return n } return 0 }
    interaction go() {
      let n = 10
      optional { call book(name: "x") abort "not this one" }
      return n + call book(name: "yy")
    }`);
  expect((await cluster.client.run('go')).result).toBe(12);
  expect(await effects()).toBe('x -x yy');
});

describe('eventually', () => {
  const spec = `interaction go(name: text, key: int, fails: bool) {
    optional { eventually east.tell(name: "dropped") abort "no" }
    eventually east.tell(name: name) ordered by key
    require not fails
    wait signal end
  }`;

  async function commit(
    { cluster, waiting, reaches }: Awaited<ReturnType<typeof setUp>>,
    name: string,
    key: number,
  ) {
    await waiting('go', { name, key, fails: false }, name);
    await cluster.client.signal(name, 'end');
    return reaches('committed', name);
  }

  test('happens once, only after the commit, and waits out an absent database and a restart', async () => {
    const setup = await setUp(spec);
    const { cluster, effects, status, restart } = setup;
    await cluster.client.run('go', { name: 'never', key: 1, fails: true });
    await cluster.stopAgent('east');
    expect((await commit(setup, 'a', 1)).deliveries).toMatchObject([{ interaction: 'east.tell' }]);
    await restart();
    cluster.startAgent('east');
    await until(
      'it is delivered',
      async () => (await status('a')).deliveries[0].status === 'committed',
    );
    expect(await effects()).toBe('a');
    expect(await cluster.client.list()).toHaveLength(2);
  });

  test('keeps the order of commits within a key, and one key does not hold up another', async () => {
    const setup = await setUp(spec);
    let failures = 0;
    // After a first failure it meets an outage, which needs no attention however long it lasts.
    setup.cluster.interceptors.set('east', async (kind, request, send) => {
      if (kind !== 'execute' || JSON.parse(request.argsJson).name !== 'a') return send();
      throw new MongrelError(failures++ === 0 ? 'failed' : 'unreachable', 'down');
    });
    for (const [name, key] of [
      ['a', 1],
      ['b', 1],
      ['other', 2],
      ['c', 1],
    ] as const)
      await commit(setup, name, key);
    await until('the other key is delivered', async () => (await setup.effects()) === 'other');
    await setup.restart();
    setup.cluster.interceptors.clear();
    await until('all are delivered', async () => (await setup.effects()).endsWith('c'));
    expect(await setup.effects()).toBe('other a b c');
  });
});
