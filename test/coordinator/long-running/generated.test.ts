/** Generated programs, under refusals, violations, restarts and aborts, end whole or not at all. */
import { isExhaustive, seededRandom, testSeed, type Random } from '../../support/random.js';
import { until } from '../../support/wait.js';
import { retryUntilAnswered } from '../../support/deployment.js';
import { setUp } from './support.js';

const seed = testSeed('generated programs');
const programs = Number(process.env.MONGREL_PROGRAMS ?? (isExhaustive ? 300 : 60));

/**
 * Every transaction leaves its name in one or both databases, and adds it to a list that the run
 * returns. So the result is the program's own account of what must be left in the databases.
 */
function generate(random: Random, name: string): string {
  let count = 0;
  const fresh = (prefix: string) => `${prefix}${++count}`;

  function transaction(list: string, label = fresh('t')) {
    const databases = random.pick([['east'], ['west'], ['east', 'west']]);
    const calls = databases.map(
      (database) =>
        `${database}.mark(tag: "${name}", name: "${label}") ${list} = ${list} + ["${database} ${label}"]`,
    );
    return `transaction ${label} { ${calls.join(' ')} }`;
  }

  function parallel(list: string, depth: number) {
    const lists = [fresh('v'), fresh('v')];
    const arms = lists.map((own) => `{ ${block(own, depth)} }`);
    return `${lists.map((own) => `let ${own}: [text] = []`).join(' ')} parallel { ${arms.join(' ')} } ${list} = ${list} + ${lists.join(' + ')}`;
  }

  function watched(list: string) {
    const label = fresh('t');
    const handler = random.pick([`retry ${label}`, `retry ${label}`, 'abort "watched"']);
    return `${transaction(list, label)} watch west.fickle(name: "${name}${label}") as ${fresh('v')} holds v${count} else ${handler}\n`;
  }

  function statement(list: string, depth: number): string {
    const inner = () => `{ ${block(list, depth - 1)} }`;
    const leaves = [
      () => transaction(list),
      () => transaction(list),
      () => watched(list),
      () => `sleep ${random.below(8)}ms`,
    ];
    const nests = [
      () => `first of ${inner()} or ${inner()}`,
      () => `first of ${fresh('v')} in [1, 2] ${inner()}`,
      () => `race ${inner()} or ${inner()}`,
      () => `optional ${inner()}`,
      () => `for ${fresh('v')} in [1, 2] ${inner()}`,
      () => `exclude east.mark(name: "t${count}") ${inner()}`,
      () => parallel(list, depth - 1),
    ];
    return random.pick(depth > 0 && random.next() < 0.6 ? nests : leaves)();
  }

  function block(list: string, depth: number) {
    return Array.from({ length: 1 + random.below(3) }, () => statement(list, depth)).join('\n');
  }

  return `interaction ${name}() { let done: [text] = []\n${block('done', 3)}\neventually east.mark_surely(tag: "${name}", name: "told")\nreturn done }`;
}

test(`${programs} programs each end committed with exactly their effects, or fully compensated`, async () => {
  const random = seededRandom(seed);
  const args = { tag: 'text', name: 'text' };
  const insert =
    (prefix: string) =>
    (db: any, { tag, name }: any) =>
      db.sql`INSERT INTO effects (tag, step) VALUES (${tag}, ${prefix + name})`;
  const steps = {
    mark: {
      args,
      run: (db: any, given: any) =>
        random.next() < 0.06 ? db.refuse('unlucky') : insert('')(db, given),
      undo: { step: 'unmark' },
    },
    unmark: {
      args,
      run: (db: any, given: any) =>
        random.next() < 0.03 ? db.refuse('not now') : insert('-')(db, given),
    },
    mark_surely: { args, retriable: true, run: insert('') },
    fickle: {
      args: { name: 'text' },
      returns: 'bool',
      readOnly: true,
      run: () => random.next() > 0.02,
    },
  };
  const names = Array.from({ length: programs }, (_, index) => `p${index}`);
  const sources = names.map((name) => generate(random, name));
  const { cluster, east, west, restart, status } = await setUp(sources.join('\n'), {
    steps,
    pollMs: 200,
  });

  const disturbances = [
    restart,
    ...['east', 'west'].map(
      (name) => () => cluster.stopAgent(name).then(() => cluster.startAgent(name)),
    ),
    (id: string) => cluster.client.abort(id),
    (id: string) => cluster.client.pause(id).then(() => cluster.client.resume(id)),
  ];
  const hasEnded = async (id: string) =>
    ['committed', 'aborted', 'attention'].includes((await status(id)).status);
  for (let first = 0; first < programs; first += 6) {
    const batch = names.slice(first, first + 6);
    for (const id of batch) await retryUntilAnswered(() => cluster.client.submit(id, {}, { id }));
    for (let ticks = random.below(60); ticks > 0; ticks--) await new Promise(setImmediate);
    await random
      .pick(disturbances)(random.pick(batch))
      .catch((error: any) => expect(error.code).toBe('bad-input'));
    for (const id of batch) await until(`${id} has ended`, () => hasEnded(id));
  }

  const statuses = new Set<string>();
  for (const [index, id] of names.entries()) {
    const run = await until('its delivery is made', async () => {
      const now = await status(id);
      return now.deliveries.every((delivery) => delivery.status === 'committed') && now;
    });
    const left: string[] = [];
    for (const [database, ledger] of Object.entries({ east, west })) {
      for (const step of await ledger.effects(id)) {
        if (!step.startsWith('-')) left.push(`${database} ${step}`);
        else
          expect(left.splice(left.lastIndexOf(`${database} ${step.slice(1)}`), 1)).toEqual([
            `${database} ${step.slice(1)}`,
          ]);
      }
    }
    const expected = run.status === 'committed' ? [...(run.result as string[]), 'east told'] : [];
    expect([sources[index], run.status === 'attention' && run.reason, left.sort()]).toEqual([
      sources[index],
      false,
      expected.sort(),
    ]);
    statuses.add(run.status);
  }
  expect(statuses).toEqual(new Set(['committed', 'aborted']));
}, 600_000);
