/** Lost, late and doubled messages, and databases that say no at the worst moment. */
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { systemClock } from '../../host/clock.js';
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { Cluster, type ClusterOptions } from '../support/cluster.js';
import { describeOn, testOn, type EngineKind } from '../support/databases.js';
import { createLedger, createLedgers, opening, transferSpec } from '../support/ledger.js';
import { until } from '../support/wait.js';
import { everyNth, testSeed } from '../support/random.js';

const args = { from: 1, to: 2, amount: 5, tag: 't' };
const lost = () => new MongrelError('outcome-unknown', 'the message was lost');

/** Back-offs are jittered, and so known by their fractions. */
const isPause = (ms: number) => !Number.isInteger(ms) || ms === limits.sweepIntervalMs;

/** Back-offs and sweeps take a twentieth of their time; time limits keep theirs. */
const hurried = {
  clock: {
    ...systemClock,
    after: (ms: number, callback: () => void) =>
      systemClock.after(isPause(ms) ? ms / 20 : ms, callback),
  },
};

async function setUp(east: EngineKind, west: EngineKind, options?: ClusterOptions) {
  const ledgers = await createLedgers({ east, west });
  const cluster = await Cluster.start(ledgers, options);
  await cluster.client.define(transferSpec);
  const effects = async (tag = 't') => [
    await ledgers.east.effects(tag),
    await ledgers.west.effects(tag),
  ];
  const nothingPrepared = () =>
    until('nothing is prepared', async () => {
      const left = [
        await ledgers.east.preparedTransactions(),
        await ledgers.west.preparedTransactions(),
      ];
      return left.flat().length === 0;
    });
  return { ...ledgers, cluster, effects, nothingPrepared };
}

const pairs: [EngineKind, EngineKind][] = [
  ['postgres', 'mysql'],
  ['mysql', 'postgres-unprepared'],
  ['sqlite', 'postgres-unprepared'],
  ['sqlite', 'sqlite'],
];

for (const [eastKind, westKind] of everyNth(4, pairs, testSeed('faults'))) {
  describeOn(eastKind, westKind)(`${eastKind} with ${westKind}`, () => {
    test('whichever message is lost, before or after it acts, each effect lands once', async () => {
      const { cluster, effects, nothingPrepared } = await setUp(eastKind, westKind);
      let losses = 0;
      for (const acts of [false, true]) {
        for (let victim = 0, hit = true; hit; victim++) {
          const tag = `${acts} ${victim}`;
          let seen = 0;
          hit = false;
          const loseOne = async (kind: string, _: unknown, send: () => Promise<unknown>) => {
            if (['sweep', 'forget', 'ping'].includes(kind) || seen++ !== victim) return send();
            hit = true;
            losses += 1;
            if (acts) await send();
            throw lost();
          };
          cluster.interceptors.set('east', loseOne).set('west', loseOne);
          expect((await cluster.client.run('regret', { ...args, tag })).status).toBe('aborted');
          const [east, west] = await effects(tag);
          // An early commit that is given up shows as one more pair.
          expect(east.join()).toMatch(/^withdraw,refund(,withdraw,refund)?$/);
          expect(west.join()).toMatch(/^deposit,reclaim(,deposit,reclaim)?$/);
          if (eastKind !== 'sqlite') expect(east.length + west.length).toBe(4);
        }
      }
      expect(losses).toBeGreaterThanOrEqual(24);
      await nothingPrepared();
    });

    test('when every message arrives twice, each effect lands once', async () => {
      const { cluster, effects } = await setUp(eastKind, westKind);
      const twice = (_: string, __: unknown, send: () => Promise<unknown>) => {
        const first = send();
        send().catch(() => undefined);
        return first;
      };
      cluster.interceptors.set('east', twice).set('west', twice);
      expect((await cluster.client.run('regret', args)).reason).toBe('changed my mind');
      expect(await effects()).toEqual([
        ['withdraw', 'refund'],
        ['deposit', 'reclaim'],
      ]);
    });

    test('a step that arrives after its attempt was given up is refused', async () => {
      const { cluster, effects } = await setUp(eastKind, westKind);
      let late: (() => Promise<unknown>) | undefined;
      cluster.interceptors.set('west', async (kind, _, send) => {
        if (kind !== 'execute' || late !== undefined) return send();
        late = send;
        throw lost();
      });
      expect((await cluster.client.run('transfer', args)).status).toBe('committed');
      await expect(late!()).rejects.toMatchObject({ code: 'conflict' });
      expect(await effects()).toEqual([['withdraw'], ['deposit']]);
    });

    test('a compensation that keeps failing backs off, shows why, and needs attention', async () => {
      const { cluster, west, effects } = await setUp(eastKind, westKind, { host: hurried });
      const held = cluster.hold('coordinator', 'coordinator.failure-logged');
      const seen: { attempts: number; cause: string | null }[] = [];
      const running = cluster.client.run('regret', args, {
        id: 'r',
        onProgress: ({ history }) =>
          seen.push(...history.filter(({ kind }) => kind === 'compensating')),
      });
      await held.reached;
      await west.query('UPDATE accounts SET balance = 0 WHERE id = 2');
      held.release();
      expect(await running).toMatchObject({
        status: 'attention',
        reason: `the compensation of move failed ${limits.compensationFailures} times: undo step reclaim: insufficient funds`,
      });
      expect(seen).toContainEqual(
        expect.objectContaining({ attempts: 3, cause: expect.stringContaining('insufficient') }),
      );
      expect(await effects()).toEqual([['withdraw'], ['deposit']]);

      await west.query('UPDATE accounts SET balance = 5 WHERE id = 2');
      expect(await cluster.client.retry('r')).toMatchObject({
        status: 'aborted',
        reason: 'changed my mind',
      });
      expect(await effects()).toEqual([
        ['withdraw', 'refund'],
        ['deposit', 'reclaim'],
      ]);
    });

    test('an open run is compensated after its agents restart, and then its markers are pruned', async () => {
      const { cluster, east, west, effects } = await setUp(eastKind, westKind);
      const held = cluster.hold('coordinator', 'coordinator.failure-logged');
      const running = cluster.client.run('regret', args);
      await held.reached;
      for (const name of ['east', 'west']) {
        await cluster.stopAgent(name);
        cluster.startAgent(name);
      }
      held.release();
      expect((await running).status).toBe('aborted');
      expect(await effects()).toEqual([
        ['withdraw', 'refund'],
        ['deposit', 'reclaim'],
      ]);
      await until('the markers are gone', async () => {
        const sql = "SELECT * FROM mongrel_markers WHERE outcome = 'committed'";
        return (
          (await Promise.all([east, west].map((ledger) => ledger.query(sql)))).flat().length === 0
        );
      });
    });
  });
}

test('a coordinator that stops with a commit in doubt leaves the abort to the next', async () => {
  const { cluster, effects } = await setUp('sqlite', 'sqlite');
  await cluster.client.define(`interaction go() {
    east.withdraw(account: 1, amount: 5, tag: "t")
    west.deposit(account: 1, amount: 5, tag: "t")
  }
  interaction linger() { west.total() }`);
  let isInDoubt = false;
  cluster.interceptors.set('east', async (kind, _request, send) => {
    if (kind === 'resolve') isInDoubt = true;
    const reply = await send();
    if (kind === 'decide' || kind === 'resolve') throw lost();
    return reply;
  });
  await cluster.client.submit('go', {}, { id: 'go' });
  await until('the commit is in doubt', () => isInDoubt);
  cluster.client.abort('go').catch(() => undefined);
  await until('the abort is stored', async () => {
    const [run] = await cluster.client.list({ status: 'compensating' });
    return run !== undefined;
  });
  // Another run keeps the store open for a while after the halt.
  const held = cluster.hold('coordinator', 'coordinator.steps-done');
  await cluster.client.submit('linger');
  await held.reached;
  await cluster.stopCoordinator();
  held.release();
  cluster.interceptors.clear();
  await cluster.startCoordinator();
  await until('it has ended', async () => (await cluster.client.status('go')).endedAt);
  expect(await effects()).toEqual([['withdraw', 'refund'], []]);
});

describeOn('postgres-unprepared')('an early commit whose decider then fails', () => {
  /** The decider's commit breaks a deferred constraint, so it fails after `east` has committed. */
  async function setUpFailingDecider() {
    const setup = await setUp('sqlite', 'postgres-unprepared', { host: hurried });
    await setup.west.query('ALTER TABLE effects ADD UNIQUE (tag) DEFERRABLE INITIALLY DEFERRED');
    await setup.west.query(`INSERT INTO effects (tag, step) VALUES ('t', 'outside')`);
    await setup.cluster.client.define('interaction look() { return east.balance(account: 1) }');
    return setup;
  }

  test('shows to outside readers for a moment, and never to a global transaction', async () => {
    const { cluster, east, effects } = await setUpFailingDecider();
    const held = cluster.hold('coordinator', 'coordinator.early-commits-done');
    const running = cluster.client.run('transfer', args);
    await held.reached;
    expect(await east.balance(1)).toBe(opening - 5);
    // Its memory of the interim state has to come back from the log.
    await cluster.stopAgent('east');
    cluster.startAgent('east');
    await cluster.client.submit('look', {}, { id: 'look' });
    held.release();
    expect((await running).status).toBe('aborted');
    expect((await cluster.client.run('look', {}, { id: 'look' })).result).toBe(opening);
    expect(await effects()).toEqual([['withdraw', 'refund'], ['outside']]);
  });

  test('keeps the database closed, and the run in attention, while its undo fails', async () => {
    const { cluster, east, west, effects } = await setUpFailingDecider();
    const held = cluster.hold('coordinator', 'coordinator.early-commits-done');
    const running = cluster.client.run('transfer', args, { id: 'r' });
    await held.reached;
    await east.query('UPDATE accounts SET id = 99 WHERE id = 1');
    held.release();
    expect(await running).toMatchObject({
      status: 'attention',
      reason: expect.stringContaining('undo step refund'),
    });
    const looking = cluster.client.run('look');
    await east.query('UPDATE accounts SET id = 1 WHERE id = 99');
    expect((await looking).result).toBe(opening);
    await west.query('DELETE FROM effects');
    expect((await cluster.client.retry('r')).status).toBe('committed');
    expect(await effects()).toEqual([['withdraw', 'refund', 'withdraw'], ['deposit']]);
  });
});

testOn('postgres', 'mysql')(
  'a branch that ran NOTIFY fails clearly, and is not retried',
  async () => {
    let runs = 0;
    const shout = { run: (db: any) => ((runs += 1), db.sql`NOTIFY anybody`) };
    const { cluster, effects, nothingPrepared } = await setUp('postgres', 'mysql', {
      steps: { shout },
    });
    await cluster.client.define(
      'interaction go() { transaction { east.shout() west.deposit(account: 1, amount: 1, tag: "t") } }',
    );
    expect(await cluster.client.run('go')).toMatchObject({
      status: 'aborted',
      reason: expect.stringContaining('NOTIFY'),
    });
    expect([runs, await effects()]).toEqual([1, [[], []]]);
    await nothingPrepared();
  },
);

testOn('postgres', 'mysql')(
  'a run outlasts a state store that refuses its decision for a while',
  async () => {
    const { cluster, effects } = await setUp('postgres', 'mysql');
    const store = new Database(join(cluster.folder, 'state.db'));
    store.exec(
      `CREATE TRIGGER jam BEFORE INSERT ON entries BEGIN SELECT RAISE(ABORT, 'jammed'); END`,
    );
    await cluster.client.submit('transfer', args, { id: 'r' });
    await until('the run says why it waits', async () =>
      (await cluster.client.status('r')).reason?.includes('jammed'),
    );
    store.exec('DROP TRIGGER jam').close();
    expect((await cluster.client.run('transfer', args, { id: 'r' })).status).toBe('committed');
    expect(await effects()).toEqual([['withdraw'], ['deposit']]);
  },
);

for (const kind of ['postgres', 'mysql'] as const) {
  testOn(kind)(
    `${kind}: work on other rows flows past transactions that wait for an outside lock`,
    async () => {
      const { cluster, east, effects } = await setUp(kind, kind, {
        poolSize: 4,
        lockTimeoutMs: 1000,
      });
      const outside = await east.connect();
      await outside.query('BEGIN');
      await outside.query('UPDATE accounts SET balance = balance + 1 WHERE id = 1');
      const blocked = Array.from({ length: 8 }, () => cluster.client.run('transfer', args));
      expect(
        (await cluster.client.run('transfer', { ...args, from: 3, to: 3, tag: 'free' })).status,
      ).toBe('committed');
      expect(await effects()).toEqual([[], []]);
      await outside.query('COMMIT');
      expect((await Promise.all(blocked)).map(({ status }) => status)).toEqual(
        Array(8).fill('committed'),
      );
    },
  );
}

describe('an agent that meets the wrong log', () => {
  async function afterOneRun() {
    const setup = await setUp('sqlite', 'sqlite');
    await setup.cluster.client.run('transfer', args);
    await setup.cluster.stopAgent('east');
    return setup.cluster;
  }
  const refusal = (message: RegExp) => ({
    code: 'mismatch',
    message: expect.stringMatching(message),
  });

  test('says so if it is empty', async () => {
    const cluster = await afterOneRun();
    rmSync(cluster.logDirectory('east'), { recursive: true });
    cluster.startAgent('east');
    await expect(cluster.client.run('transfer', args)).rejects.toMatchObject(
      refusal(/database east.*another log/),
    );
  });

  test('says so if it is another database’s', async () => {
    const cluster = await afterOneRun();
    const other = await createLedger('sqlite');
    await expect(cluster.startAgent('east', { url: other.url }).open()).rejects.toMatchObject(
      refusal(/not the database/),
    );
    await cluster.stopAgent('west');
    const swapped = cluster.startAgent('east', { directory: cluster.logDirectory('west') });
    await expect(swapped.open()).rejects.toMatchObject(refusal(/belongs to the database west/));
  });

  test('says so if the coordinator’s state is not the one it knew', async () => {
    const cluster = await afterOneRun();
    await cluster.stopCoordinator();
    rmSync(join(cluster.folder, 'state.db'));
    cluster.startAgent('east');
    await cluster.startCoordinator();
    await expect(cluster.client.define(transferSpec)).rejects.toMatchObject(
      refusal(/another state store/),
    );
  });
});
