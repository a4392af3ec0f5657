import { limits } from '../../../values/limits.js';
import { until } from '../../support/wait.js';
import { act, setUp, watch } from './support.js';

/** Picks the first account in west that is not empty. */
const choose = {
  returns: 'int',
  readOnly: true,
  async run(db: any) {
    const { rows } = await db.sql`SELECT min(id) AS id FROM accounts WHERE balance > 0 AND id <= 2`;
    return rows[0].id ?? db.refuse('all are empty');
  },
};

const trip = `
  let spent = 0
  ${act('before')}
  parallel {
    {
      first of {
        transaction pick { let account = west.choose() east.act(name: "pick" + text(account)) spent = spent + account }
        ${watch('account', 'retry pick')}
      } or { ${act('fallback')} spent = spent + 100 }
      ${act('after')}
    }
    { wait signal aside ${act('independent')} }
  }
  ${act('joined')}
  wait signal end
  return spent`;

async function waitingTrip(options = {}) {
  const setup = await setUp(trip, { steps: { choose }, ...options });
  await setup.waiting();
  await setup.cluster.client.signal('r', 'aside');
  await until('the arms have joined', async () => (await setup.effects()).endsWith('joined'));
  await setup.reaches('waiting');
  return setup;
}

const firstPlan = 'before pick1 after independent joined';

test('a violation undoes the transaction and exactly its dependents, restores the variables and runs on', async () => {
  const { cluster, setBalance, replanned, effects, reaches } = await waitingTrip();
  await setBalance(1, 0);
  await replanned();
  expect(await effects()).toBe(`${firstPlan} -joined -after -pick1 pick2 after joined`);

  // Now the transaction fails, and so the next alternative is taken.
  await setBalance(2, 0);
  await replanned(2);
  await cluster.client.signal('r', 'end');
  expect((await reaches('committed')).result).toBe(100);
  expect(await effects()).toMatch(
    /pick2 after joined -joined -after -pick2 fallback after joined$/,
  );
});

test.each(['coordinator', 'agent'])(
  'a change while the %s is down is noticed afterwards',
  async (who) => {
    const { cluster, setBalance, replanned, effects } = await waitingTrip();
    await (who === 'agent' ? cluster.stopAgent('west') : cluster.stopCoordinator());
    await setBalance(1, 0);
    await (who === 'agent' ? cluster.startAgent('west') : cluster.startCoordinator());
    await replanned();
    expect(await effects()).toBe(`${firstPlan} -joined -after -pick1 pick2 after joined`);
  },
);

test('a watch is checked once more before the commit, and a signal that was taken is given back', async () => {
  let onLast = async () => {};
  const last = { readOnly: true, run: () => onLast() };
  const { cluster, setBalance, effects, waiting, reaches, restart } = await setUp(
    `transaction pick { let account = west.choose() east.act(name: "pick" + text(account)) }
     ${watch('account', 'retry pick')} wait signal end east.last() return account`,
    { steps: { choose, last }, pollMs: 600_000 },
  );
  await waiting();
  // After the reading that waking up brings, so that only the last check can see it.
  let reads = 0;
  cluster.interceptors.set('west', (kind, _, send) =>
    send().finally(() => (reads += Number(kind === 'read'))),
  );
  onLast = async () => {
    await until('the watch has been read', () => reads > 0);
    await setBalance(1, 0);
  };
  await restart();
  await cluster.client.signal('r', 'end');
  expect((await reaches('committed')).result).toBe(2);
  expect(await effects()).toBe('pick1 -pick1 pick2');
});

test('re-planning is bounded', async () => {
  const { cluster, setBalance, count, effects } = await setUp(`${act('a')} ${watch(1, 'retry a')}`);
  await setBalance(1, 0);
  const run = await cluster.client.run('go', {}, { id: 'r' });
  expect(run).toMatchObject({
    status: 'aborted',
    reason: expect.stringMatching(/no longer holds, after 10 re-plans/),
  });
  expect(await count('replanned')).toBe(limits.replans);
  expect(await effects()).toBe(
    Array(limits.replans + 1)
      .fill('a -a')
      .join(' '),
  );
});

test.each([
  ['the run', `${act('a')} ${watch(1, 'abort "gone"')} ${act('b')}`, 'aborted', 'a b -b -a'],
  [
    'its alternative',
    `first of { ${act('a')} ${watch(1, 'abort "gone"')} } or { ${act('c')} } ${act('b')}`,
    'committed',
    'a b -b -a c b',
  ],
])('"else abort" fails %s', async (_, body, status, left) => {
  const { cluster, waiting, setBalance, reaches, effects, count } = await setUp(
    `${body} wait signal end`,
  );
  await waiting();
  await setBalance(1, 0);
  await until('it has failed', () => count('failed'));
  if (status === 'committed') await cluster.client.signal('r', 'end');
  await reaches(status);
  expect(await effects()).toBe(left);
});

test('a handler runs once, sees the result, and undoes nothing', async () => {
  const { cluster, waiting, setBalance, reaches, effects, restart } = await setUp(
    `${act('a')} ${watch(1, '{ east.act(name: "saw" + text(left)) }')} wait signal end`,
  );
  await waiting();
  await setBalance(1, -3);
  await until('the handler has run', async () => (await effects()) === 'a saw-3');
  await restart();
  await cluster.client.signal('r', 'end');
  await reaches('committed');
  expect(await effects()).toBe('a saw-3');
});

test('what a handler did before its retry stays, until the run is aborted', async () => {
  const { cluster, waiting, setBalance, replanned, effects } = await setUp(
    `transaction pick { let account = west.choose() east.act(name: "pick") } ${watch('account', `{ ${act('note')} retry pick }`)} wait signal end`,
    { steps: { choose } },
  );
  await waiting();
  await setBalance(1, 0);
  await replanned();
  await cluster.client.abort('r');
  expect(await effects()).toBe('pick note -pick pick -pick -note');
});

test('a watch ends when its alternative is given up', async () => {
  const { cluster, waiting, setBalance, reaches, count } = await setUp(
    `first of { ${act('a')} ${watch(1, 'abort "stale"')} abort "next" } or { ${act('b')} } wait signal end`,
  );
  await waiting();
  await setBalance(1, 0);
  await cluster.client.signal('r', 'end');
  await reaches('committed');
  expect(await count('violated')).toBe(0);
});

test('in a loop, only the iteration that is concerned and those after it are done again', async () => {
  const { waiting, setBalance, replanned, effects, west } = await setUp(
    `
    for account in [1, 2, 3] {
      transaction fill { west.deposit(account: account, amount: 1, tag: "w") east.act(name: text(account)) }
      watch west.balance(account: account) as left holds left != 500 else retry fill
    }
    wait signal end`,
    { steps: { reclaim: { args: { account: 'int' }, run() {} } } },
  );
  await waiting();
  await setBalance(2, 500);
  await replanned();
  expect([await effects(), await west.balance(2)]).toEqual(['1 2 3 -3 -2 2 3', 501]);
});

/**
 * The interaction of the four termination scenarios in Baynes's 1993 report on this design:
 * a, then b, then c and g; d after c; e and f after d; h after e; and f also depends on g.
 */
describe('the termination scenarios', () => {
  const arc = (tails: string, heads: string, name: string) =>
    `DEFINE_ARC TAIL_STATES {${tails}} HEAD_STATES {${heads}} ACTION {{east.${name}()}}`;
  const nodes = 'S A B1 B2 C D1 D2 E F G H END'.split(' ').map((node) => `DEFINE_NODE ${node}`);
  const pattern = `START_PATTERN go ${nodes.join(' ')} START_STATES {S} FINAL_STATES {{END}}
    ${arc('S', 'A', 'a')} ${arc('A', 'B1, B2', 'b')} ${arc('B1', 'C', 'c')} ${arc('B2', 'G', 'g')}
    ${arc('C', 'D1, D2', 'd')} ${arc('D1', 'E', 'e')} ${arc('D2, G', 'F', 'f')} ${arc('E', 'H', 'h')}
    DEFINE_ARC TAIL_STATES {F, H} HEAD_STATES {END} ACTION {{west.hold()}}
    END_PATTERN // interaction `;
  const dependents: Record<string, string> = { a: 'b', b: 'cg', c: 'd', d: 'ef', e: 'h', g: 'f' };

  test.each([
    ['h', 'h'],
    ['e', 'eh'],
    ['d', 'defh'],
    ['g', 'fg'],
    ['the interaction', 'abcdefgh'],
  ])('aborting %s undoes %s, dependents first', async (target, undone) => {
    const steps: Record<string, unknown> = {
      hold: { readOnly: true, run: () => ((holds += 1), new Promise(() => undefined)) },
    };
    let holds = 0;
    for (const name of 'abcdefgh') {
      steps[name] = {
        run: (db: any) => db.sql`INSERT INTO effects (tag, step) VALUES ('t', ${name})`,
        undo: { step: 'unact', args: () => ({ name }) },
      };
    }
    const { cluster, east } = await setUp(pattern, { steps });
    await cluster.client.submit('go', {}, { id: 'r' });
    await until('all eight have committed', () => holds === 1);
    const retrying = target.length === 1 && cluster.client.retry('r', `east.${target}`);
    if (retrying) await until('it has run on', () => holds === 2);
    const undoneSoFar = async () =>
      (await east.effects('t')).filter((step) => step.startsWith('-')).map((step) => step[1]);
    const beforeAbort = await undoneSoFar();
    await Promise.all([cluster.client.abort('r'), retrying]);

    const order = retrying ? beforeAbort : await undoneSoFar();
    expect(order.toSorted().join('')).toBe(undone);
    for (const name of order) {
      for (const dependent of dependents[name] ?? '')
        expect(order.indexOf(dependent)).toBeLessThan(order.indexOf(name));
    }
  });
});

test('a retry by hand is refused for an unknown transaction, and past a pivot', async () => {
  const { cluster, waiting } = await setUp(
    `${act('book')} east.burn(account: 1, amount: 1, tag: "") wait signal end`,
  );
  await waiting();
  await expect(cluster.client.retry('r', 'bok')).rejects.toMatchObject({
    hint: 'did you mean "book"?',
  });
  await expect(cluster.client.retry('r', 'book')).rejects.toThrow(/past its pivot east\.burn/);
  await expect(cluster.client.abort('r')).rejects.toThrow(/past its pivot east\.burn/);
});
