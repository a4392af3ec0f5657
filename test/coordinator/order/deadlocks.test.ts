import { openEngine } from '../../../engines/registry.js';
import { AdmissionQueue } from '../../../host/admission-queue.js';
import { orderModes } from '../../../values/modes.js';
import { latch, type ClusterOptions } from '../../support/cluster.js';
import { until } from '../../support/wait.js';
import { isOutsiderBlocked, startSites, testAt, writeOutside, type Kind } from './sites.js';

/** A lock timeout that no test would live to see, so that it is never what ends a deadlock. */
const patient = { lockTimeoutMs: 600_000 };

const write = (database: string, item: string) => `${database}.write(item: "${item}", value: 1)`;

/** `older` and `younger` each make their first write, and wait there to be let go. */
async function crossing(
  east: Kind,
  west: Kind,
  options: ClusterOptions,
  [theirs, ours] = ['x', 'x'],
) {
  const stops = { older: latch(), younger: latch() };
  const stop = {
    args: { who: 'text' },
    readOnly: true,
    run: (_: unknown, { who }: any) => (stops as any)[who].wait(),
  };
  const { cluster, sites } = await startSites(
    { east, west },
    { ...patient, ...options, steps: { stop } },
  );
  await cluster.client.define(`
    interaction older() { transaction { ${write('east', theirs)} east.stop(who: "older") ${write('west', 'y')} } }
    interaction younger() { transaction { ${write('west', 'y')} west.stop(who: "younger") ${write('east', ours)} } }`);
  const runs: Promise<unknown>[] = [];
  for (const who of ['older', 'younger'] as const) {
    runs.push(cluster.client.run(who, {}, { id: who }));
    await stops[who].reached;
  }
  async function letGo() {
    stops.older.release();
    stops.younger.release();
    expect(await Promise.all(runs)).toMatchObject([
      { status: 'committed' },
      { status: 'committed' },
    ]);
    const attempts = async (id: string) => (await cluster.client.status(id)).history[0].attempts;
    return { older: await attempts('older'), younger: await attempts('younger') };
  }
  return { cluster, sites, letGo };
}

const pairs: [Kind, Kind][] = [
  ['postgres', 'mysql'],
  ['postgres', 'postgres'],
  ['mysql', 'mysql'],
  ['postgres', 'mysql-real'],
  ['2pl', '2pl'],
];

describe.each(orderModes)('%s', (mode) => {
  for (const [east, west] of pairs) {
    testAt(east, west)(
      `opposite transfers on ${east} and ${west} both finish, and the younger gives way`,
      async () => {
        const { older, younger } = await (await crossing(east, west, { mode })).letGo();
        expect(younger).toBeGreaterThan(1);
        // Under certifier-begin, the older may yet lose to the younger's next attempt.
        if (mode !== 'certifier-begin') expect(older).toBe(1);
      },
    );
  }
});

for (const kind of ['postgres', 'mysql', 'mysql-real', '2pl'] as const) {
  testAt(kind)(`${kind}: a cycle that runs through an outside transaction is broken`, async () => {
    // The younger waits for the outsider's a, and the outsider for the older's b.
    const { sites, letGo } = await crossing(kind, kind, {}, ['b', 'a']);
    const outside = writeOutside(sites.east, ['a', 'b'], 7);
    await until('the outsider waits', () => isOutsiderBlocked(sites.east));
    expect((await letGo()).older).toBe(1);
    await outside;
  });

  testAt(kind)(`${kind}: a long wait that is no deadlock aborts nobody`, async () => {
    const held = latch();
    const { cluster } = await startSites(
      // West's report is always fresh, so that no wait is merely assumed there.
      { east: kind, west: '2pl' },
      { ...patient, steps: { stop: { readOnly: true, run: () => held.wait() } } },
    );
    await cluster.client.define(`
      interaction holder() { transaction { ${write('east', 'x')} west.stop() } }
      interaction waiter() { transaction { ${write('west', 'y')} ${write('east', 'x')} east.stop() abort "done" } }`);
    let reports = 0;
    let aborts = 0;
    const count = (call: string, { committed }: any, send: () => Promise<unknown>) => {
      if (call === 'waits') reports += 1;
      if (call === 'finish' && !committed) aborts += 1;
      return send();
    };
    cluster.interceptors.set('east', count);
    const holder = cluster.client.run('holder');
    await held.reached;
    const waiter = cluster.client.run('waiter');
    await until('the coordinator has looked many times', () => reports >= 20);
    expect(aborts).toBe(0);
    held.release();
    await Promise.all([holder, waiter]);
  });
}

testAt('postgres', 'mysql')('where an engine reports no waits, they are assumed', async () => {
  const silent: ClusterOptions['openEngine'] = async (options) => ({
    ...(await openEngine(options)),
    lockWaits: async () => undefined,
  });
  expect((await (await crossing('postgres', 'mysql', { openEngine: silent })).letGo()).older).toBe(
    1,
  );
});

testAt('mysql')(
  'MariaDB reports its waits, and is not believed while its report is kept stale',
  async () => {
    const { sites, letGo } = await crossing('mysql', '2pl', {}, ['b', 'x']);
    const { engine, sql } = sites.east;
    const outside = writeOutside(sites.east, ['b'], 7);
    const owner = (await sql!.query('SELECT owner FROM mongrel_owners'))[0].owner;
    const waits = await until('the wait is reported', async () => {
      const reported = await engine!.lockWaits!(owner);
      return reported?.some(({ holder }) => !holder.startsWith('#')) && reported;
    });
    expect(waits).toContainEqual({
      waiter: expect.stringMatching(/^#/),
      holder: expect.stringMatching(/^0/),
    });
    await until('the report is refused', async () => {
      await sql!.query('SELECT 1 FROM information_schema.innodb_trx');
      return (await engine!.lockWaits!(owner)) === undefined;
    });
    await letGo();
    await outside;
  },
);

describe('a wait for room at an agent', () => {
  async function atFullAgent(waitDie: boolean) {
    const { cluster } = await startSites({ east: 'sqlite' });
    await cluster.client.define('interaction warm() { east.nothing() }');
    await cluster.client.run('warm');
    const calls = cluster.sessions.get('east')!;
    const { fingerprint } = JSON.parse(
      (await calls.describe({ database: 'east' })).catalogJson,
    ).nothing;
    const step = (branch: string, age: number, ordinal = 0) => {
      const start = { run: 'r', age, stamp: 0, exclusive: false, waitDie };
      return calls.execute({
        branch,
        start,
        ordinal,
        step: 'nothing',
        fingerprint,
        argsJson: '{}',
      });
    };
    await step('z5', 5);
    return { calls, step };
  }

  test('under wound-wait, an older branch wounds the holder, and a younger one waits', async () => {
    const { calls, step } = await atFullAgent(false);
    const younger = step('z9', 9);
    await step('z1', 1);
    await expect(step('z5', 5, 1)).rejects.toThrow(/gave way to an older/);
    await calls.finish({ branch: 'z1', committed: false });
    await younger;
  });

  test('under wait-die, a younger branch dies, and an older one waits', async () => {
    const { calls, step } = await atFullAgent(true);
    await expect(step('z9', 9)).rejects.toThrow(/gave way to an older/);
    const older = step('z1', 1);
    await step('z5', 5, 1);
    await calls.finish({ branch: 'z5', committed: false });
    await older;
  });

  test('under wait-die, a waiter dies when an older one gets ahead of it', async () => {
    const gate = new AdmissionQueue(1);
    const claim = (age: number) =>
      gate.enter({ age, exclusive: false, waitDieError: new Error(`${age} died`) });
    const leave = await claim(9);
    const [middle, oldest] = [claim(5), claim(1)];
    await expect(middle).rejects.toThrow('5 died');
    leave();
    await oldest;
  });
});
