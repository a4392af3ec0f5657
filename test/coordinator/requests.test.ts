import { copyFileSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { openStore } from '../../coordinator/state/open.js';
import { systemClock } from '../../host/clock.js';
import { Cluster } from '../support/cluster.js';
import { temporaryFolder } from '../support/folders.js';
import { testHost } from '../support/host.js';
import { createLedgers, opening, transferSpec } from '../support/ledger.js';

const args = { from: 1, to: 2, amount: 5, tag: 't' };

async function setUp() {
  const ledgers = await createLedgers({ east: 'sqlite', west: 'sqlite' });
  const cluster = await Cluster.start(ledgers);
  await cluster.client.define(transferSpec);
  return { ...ledgers, cluster };
}

describe('an id', () => {
  test('sent many times at once, and again after a restart, runs once', async () => {
    const { cluster, east } = await setUp();
    const send = () => cluster.client.run('transfer', args, { id: 'order-17' });
    const runs = await Promise.all(Array.from({ length: 20 }, send));
    await cluster.stopCoordinator();
    await cluster.stopAgent('east');
    await cluster.startCoordinator();
    runs.push(await send());
    expect(runs).toEqual(
      Array(21).fill({ id: 'order-17', status: 'committed', result: null, reason: null }),
    );
    expect(await east.effects('t')).toEqual(['withdraw']);
  });

  test('keeps an aborted outcome, though the request would now succeed', async () => {
    const { cluster, east } = await setUp();
    const send = () =>
      cluster.client.run('transfer', { ...args, amount: opening + 1 }, { id: 'x' });
    const first = await send();
    await east.query('UPDATE accounts SET balance = 5000');
    expect([first.reason, await send()]).toEqual(['insufficient funds', first]);
  });

  test('with another input is an error', async () => {
    const { cluster } = await setUp();
    await cluster.client.run('transfer', args, { id: 'x' });
    await expect(
      cluster.client.run('transfer', { ...args, amount: 6 }, { id: 'x' }),
    ).rejects.toThrow(/other arguments/);
    await expect(cluster.client.submit('regret', args, { id: 'x' })).rejects.toThrow(
      /a run of transfer/,
    );
  });
});

test.each([
  ['transfr', args, {}, /no interaction "transfr"/],
  ['transfer', { ...args, amount: '5' }, {}, /argument amount: expected int, but got the text "5"/],
  ['transfer', { ...args, amount: NaN }, {}, /amount has no JSON form/],
  ['transfer', { ...args, amont: 5 }, {}, /unknown name "amont"/],
  ['transfer', { from: 1 }, {}, /argument to is missing/],
  ['transfer', args, { id: 'a\u001b[2J' }, /cannot be an id/],
])('a bad request (%#) is refused, and leaves no run', async (name, given, options, cause) => {
  const { cluster } = await setUp();
  await expect(cluster.client.run(name, given, options)).rejects.toThrow(cause);
  expect(await cluster.client.list()).toEqual([]);
});

test('run starts nothing while an agent is unavailable, and other databases stay usable', async () => {
  const { cluster, east } = await setUp();
  await cluster.stopAgent('west');
  await expect(cluster.client.run('regret', args)).rejects.toMatchObject({
    code: 'unreachable',
    message: expect.stringContaining('database west'),
  });
  expect([await cluster.client.list(), await east.effects('t')]).toEqual([[], []]);

  await cluster.stopCoordinator();
  await cluster.startCoordinator();
  await cluster.client.define('interaction sum() { return east.total() }');
  expect((await cluster.client.run('sum')).result).toBe(10 * opening);
});

test('two writes without undo, at databases that cannot prepare, are an error in the spec', async () => {
  const { cluster } = await setUp();
  const checked = await cluster.client.check(`interaction both() {
  transaction t { east.burn(account: 1, amount: 1, tag: "") west.burn(account: 1, amount: 1, tag: "") }
}`);
  expect(checked).toMatchObject({
    ok: false,
    diagnostics: [
      { line: 2, message: expect.stringMatching(/neither east\.burn nor west\.burn has an undo/) },
    ],
  });
});

test('the branch without undo is the one that decides', async () => {
  const { cluster } = await setUp();
  const { interactions } = await cluster.client.check(`interaction one() {
    transaction t { east.deposit(account: 1, amount: 1, tag: "") west.burn(account: 1, amount: 1, tag: "") } }`);
  expect(interactions[0].transactions).toMatchObject([
    { protocol: 'local-commit-first', decider: 'west' },
  ]);
});

test('list filters and pages, newest first', async () => {
  const { cluster } = await setUp();
  for (const id of ['a', 'b', 'c'])
    await cluster.client.run(id === 'b' ? 'regret' : 'transfer', args, { id });
  const ids = async (options: object) => (await cluster.client.list(options)).map(({ id }) => id);
  expect(await ids({})).toEqual(['c', 'b', 'a']);
  expect(await ids({ limit: 1, before: 'c' })).toEqual(['b']);
  expect(await ids({ status: 'committed' })).toEqual(['c', 'a']);
  expect(await ids({ interaction: 'regret' })).toEqual(['b']);
  await expect(ids({ status: 'comitted' })).rejects.toMatchObject({
    hint: 'did you mean "committed"?',
  });
});

describe('the state store', () => {
  test('admits one coordinator', async () => {
    const { cluster } = await setUp();
    await expect(cluster.startCoordinator()).rejects.toMatchObject({ code: 'in-use' });
  });

  test.each([
    ['of a later format', 'PRAGMA user_version = 99', /format 99/],
    ['that is somebody else’s database', 'PRAGMA application_id = 0', /not a Mongrel state store/],
  ])('%s is refused', async (_, change, cause) => {
    const { cluster } = await setUp();
    await cluster.stopCoordinator();
    new Database(join(cluster.folder, 'state.db')).exec(change).close();
    await expect(cluster.startCoordinator()).rejects.toThrow(cause);
  });

  test('that is not a database is named as damaged, and left as it is', async () => {
    const cluster = new Cluster({});
    writeFileSync(
      join(cluster.folder, 'state.db'),
      'not a database, but long enough to be looked at',
    );
    await expect(cluster.startCoordinator()).rejects.toMatchObject({ code: 'damaged' });
    expect(existsSync(join(cluster.folder, 'state.db-wal'))).toBe(false);
  });
});

describe('a freeze', () => {
  test('waits for the commit under way, and holds the next back until the thaw', async () => {
    const { cluster, east } = await setUp();
    const held = cluster.hold('coordinator', 'coordinator.early-commits-done');
    const first = cluster.client.run('transfer', args);
    await held.reached;
    const freezing = cluster.calls.freeze({ id: 'f', leaseMs: 60_000 });
    await expect(cluster.calls.freeze({ id: 'g', leaseMs: 1000 })).rejects.toMatchObject({
      code: 'in-use',
    });
    const second = cluster.client.run('transfer', args);
    held.release();
    await Promise.all([freezing, first]);
    await cluster.calls.freeze({ id: 'f', leaseMs: 60_000 });
    expect(await east.effects('t')).toEqual(['withdraw']);
    await cluster.calls.thaw({ id: 'f' });
    expect((await second).status).toBe('committed');
  });

  test('ends with its lease, and its holder is told', async () => {
    const { cluster } = await setUp();
    await cluster.calls.freeze({ id: 'f', leaseMs: 60_000 });
    await cluster.calls.freeze({ id: 'f', leaseMs: 1 });
    expect((await cluster.client.run('transfer', args)).status).toBe('committed');
    await expect(cluster.calls.freeze({ id: 'f', leaseMs: 1000 })).rejects.toThrow(/lapsed/);
    await expect(cluster.calls.thaw({ id: 'f' })).rejects.toThrow(/lapsed/);
  });
});

test('a state store that is restored gives out no epoch a second time', async () => {
  const file = join(temporaryFolder(), 'state.db');
  const epochAt = async (path: string, nowMs: number) => {
    const store = await openStore(
      `sqlite:${path}`,
      testHost({ clock: { ...systemClock, now: () => nowMs } }),
      { name: 'test', configFingerprint: '' },
    );
    await store.close();
    return store.epoch;
  };
  await epochAt(file, 1_000_000);
  copyFileSync(file, `${file}.copy`);
  const forgotten = await epochAt(file, 2_000_000);
  expect(await epochAt(`${file}.copy`, 3_000_000)).toBeGreaterThan(forgotten);
  expect(await epochAt(file, 0)).toBe(forgotten + 1);
});
