/** What every state store must do, and what only a shared one can. */
import { join } from 'node:path';
import { openStore } from '../../../coordinator/state/open.js';
import { newRun, storable, type StateStore } from '../../../coordinator/state/store.js';
import { planVersion } from '../../../tasl-lang/plan.js';
import { limits } from '../../../values/limits.js';
import { startRelay } from '../../engines/relay.js';
import { createDatabase, describeOn, type TestDatabase } from '../../support/databases.js';
import { temporaryFolder } from '../../support/folders.js';
import { testHost } from '../../support/host.js';
import { until } from '../../support/wait.js';

const parameters = { kind: 'record', fields: {} } as const;
const plan = storable({ version: planVersion, name: 'go', parameters, body: [] });
const ended = (endedAtMs: number) =>
  ({ status: 'committed', resultJson: '1', reason: '', endedAtMs }) as const;
const opened: StateStore[] = [];
let database: Promise<TestDatabase> | undefined;
let schemas = 0;

afterEach(() => Promise.all(opened.splice(0).map((store) => store.close())));

async function newState(kind: 'sqlite' | 'postgres') {
  if (kind === 'sqlite') return `sqlite:${join(temporaryFolder(), 'state.db')}`;
  return `${(await (database ??= createDatabase('postgres'))).url}?schema=s${schemas++}`;
}

async function open(state: string, writable = true) {
  const registration = writable ? { name: 'test', configFingerprint: 'some' } : undefined;
  const store = await openStore(state, testHost(), registration);
  opened.push(store);
  return store;
}

const runOf = (store: StateStore, id: string, more = {}) =>
  newRun(plan, { id, epoch: store.epoch, argsJson: '{}', startedAtMs: 5, ...more });

const planNamed = (name: string) => storable({ ...plan.plan, name });

/** As the leader does it. `meanwhile` runs after the stores have forgotten their plans. */
const prunePlans = (stores: StateStore[], meanwhile = async () => {}) =>
  stores[0].prunePlans({
    forgetEverywhere: () =>
      Promise.all(stores.map((store) => store.forgetStoredPlans())).then(meanwhile),
    pause: async () => undefined,
  });

function entry(attempt: string, sequence = 1, text = '') {
  const decision = { attempt, protocol: 'two-phase', prepared: [], early: [] } as const;
  const header = { path: '/0', after: [], sequence, atMs: 1 };
  return { kind: 'transaction', name: text, attempts: 1, calls: [], decision, ...header } as const;
}

for (const kind of ['sqlite', 'postgres'] as const) {
  describeOn(kind)(kind, () => {
    test('keeps runs, plans and entries for the next opener, whatever text they hold', async () => {
      const state = await newState(kind);
      const store = await open(state);
      const [id, text] = [
        `'; DROP TABLE runs; -- ? $1 é😀`,
        `\0 \ud800 ? \\ ${'x'.repeat(20_000)}`,
      ];
      await store.define([plan]);
      expect(await store.createRun(runOf(store, id))).toBe(true);
      expect(await store.createRun(runOf(store, id))).toBe(false);
      for (let again = 0; again < 2; again++)
        await store.append(id, { entry: entry('a', 1, text), pending: true });
      await store.close();

      const next = await open(state);
      expect([next.installation, next.epoch > store.epoch]).toEqual([store.installation, true]);
      expect(await next.run(id)).toEqual({ ...runOf(store, id).run, waitsJson: null });
      expect(await next.run('a\0')).toBeUndefined();
      expect(await next.plan((await next.definition('go'))!)).toEqual(plan.plan);
      expect(await next.unsettledAttempts()).toEqual(['a']);
      await next.settle('a', true);
      await next.settle('a', false);
      expect(await next.entries(id)).toEqual([{ entry: entry('a', 1, text), pending: false }]);
    });

    test('wakes parked runs by time and by query, and forgets both when they go on', async () => {
      const store = await open(await newState(kind));
      const query = JSON.stringify(Array.from({ length: 3000 }, Math.random));
      await store.createRun(runOf(store, 'r'));
      const [waits, subscriptions] = [[{ path: '/0' }], [{ query, seen: '1' }]];
      await store.park('r', { reason: 'w', waits, wakeAtMs: 90, subscriptions });
      expect((await store.run('r'))?.waitsJson).toBe(JSON.stringify(waits));
      expect(await store.entries('r')).toEqual([]);
      expect([await store.dueRuns(89), await store.dueRuns(90)]).toEqual([[], ['r']]);
      expect([await store.nextWakeMs(0), await store.nextWakeMs(90)]).toEqual([90, undefined]);
      expect(await store.subscribedQueries()).toEqual([query]);
      expect(await store.runsUnawareOf(query, '1')).toEqual([]);
      expect(await store.runsUnawareOf(query, '2')).toEqual(['r']);
      await store.updateRun('r', { ...ended(0), status: 'running', endedAtMs: null });
      expect([await store.hasSubscribers(query), await store.dueRuns(90)]).toEqual([false, []]);
      expect(await store.activeRuns()).toEqual(['r']);
    });

    test('lists newest first, by filter and by page, deferred ends included', async () => {
      const store = await open(await newState(kind));
      for (const id of ['a', 'b', 'c']) await store.createRun(runOf(store, id));
      void store.endDecidedRun('b', ended(9), undefined);
      const all = { statuses: undefined, interaction: undefined, before: undefined, limit: 9 };
      const ids = async (filter = {}) => (await store.runs({ ...all, ...filter })).map((r) => r.id);
      expect(await ids({ statuses: ['running'] })).toEqual(['c', 'a']);
      expect(await ids({ before: 'c', limit: 1 })).toEqual(['b']);
      expect(await ids({ interaction: 'other' })).toEqual([]);
    });

    test('prunes what ended long ago, unless it is kept or has a delivery to make', async () => {
      const store = await open(await newState(kind));
      for (const id of ['old', 'new', 'open', 'kept', 'parent']) {
        await store.createRun(runOf(store, id));
        await store.append(id, { entry: entry(id), pending: false });
      }
      await store.keep(['kept'], true);
      for (const id of ['old', 'kept']) await store.updateRun(id, ended(10));
      await store.updateRun('new', ended(30));
      await store.updateRun('parent', ended(10), [runOf(store, 'child', { parent: 'parent' })]);
      expect([await store.prune(20), await store.prune(20)]).toEqual([1, 0]);
      expect([await store.run('old'), await store.entryOfAttempt('old')]).toEqual([
        undefined,
        undefined,
      ]);
      await store.updateRun('child', ended(30));
      await store.keep(['kept'], false);
      expect(await store.prune(20)).toBe(2);
    });

    test('prunes the plans that no definition and no run needs', async () => {
      const store = await open(await newState(kind));
      const [defined, replaced] = [
        planNamed('a'),
        storable({ ...planNamed('a').plan, signals: {} }),
      ];
      const used = planNamed('b');
      const create = (stored: typeof plan, id: string) =>
        store.createRun(newRun(stored, runOf(store, id).run));
      const left = async () => {
        const plans = [defined, replaced, used, plan].map(({ hash }) => store.plan(hash));
        return (await Promise.all(plans)).map((found) => found !== undefined);
      };
      for (const each of [replaced, defined]) await store.define([each]);
      // The one run of `used` lies beyond the first page.
      await Promise.all(
        Array.from({ length: limits.scannedAtOnce }, (_, n) => create(plan, `${n}`)),
      );
      await create(used, 'r');
      await store.updateRun('r', ended(10));
      expect([await prunePlans([store]), await left()]).toEqual([1, [true, false, true, true]]);
      await store.prune(20);
      expect([await prunePlans([store]), await left()]).toEqual([1, [true, false, false, true]]);
      await create(used, 'again');
      expect([await prunePlans([store]), await left()]).toEqual([0, [true, false, true, true]]);
    });

    test('a reader finds a missing store empty, and creates nothing', async () => {
      const state = await newState(kind);
      const { installation } = await open(state, false);
      expect(await opened[0].definitionNames()).toEqual([]);
      expect((await open(state, false)).installation).not.toBe(installation);
    });
  });
}

describeOn('postgres')('a shared store', () => {
  test('is created once by coordinators that start together, each with its own epoch', async () => {
    const state = await newState('postgres');
    const stores = await Promise.all([open(state), open(state), open(state)]);
    expect(new Set(stores.map(({ installation }) => installation)).size).toBe(1);
    expect(new Set(stores.map(({ epoch }) => epoch)).size).toBe(3);
  });

  test('takes no write from an evicted coordinator, and evicts none that has written since', async () => {
    const state = await newState('postgres');
    const [old, successor] = [await open(state), await open(state)];
    const [stale] = await successor.membership.entries();
    await old.createRun(runOf(old, 'r'));
    await successor.membership.evict(stale);
    await old.barrier();
    expect(await successor.activeRuns()).toEqual([]);

    await successor.membership.evict((await successor.membership.entries())[0]);
    await expect(old.append('r', { entry: entry('a'), pending: false })).rejects.toMatchObject({
      code: 'in-use',
    });
    await successor.membership.takeOver(0);
    expect([await successor.activeRuns(), await successor.entries('r')]).toEqual([['r'], []]);
  });

  test('keeps a plan whose run is being written while it is pruned', async () => {
    const state = await newState('postgres');
    const [leader, other] = [await open(state), await open(state)];
    await other.createRun(runOf(other, 'old'));
    await other.updateRun('old', ended(10));
    await other.createRun(newRun(planNamed('b'), runOf(other, 'locked').run));
    await leader.prune(20);
    const { connect, query } = await database!;
    const outside = await connect();
    const waiters = (count: number) =>
      until(`${count} sessions wait`, async () => {
        const sql = `SELECT 1 FROM pg_stat_activity
                     WHERE datname = current_database() AND wait_event_type = 'Lock'`;
        return (await query(sql)).length === count;
      });
    let writes: Promise<unknown> | undefined;
    // The batch that creates the run stops at a row lock, with the run not yet visible.
    const pruning = prunePlans([leader, other], async () => {
      await outside.query(`BEGIN; SELECT FROM s${schemas - 1}.runs FOR UPDATE`);
      writes = Promise.all([other.createRun(runOf(other, 'new')), other.keep(['locked'], true)]);
      await waiters(1);
    });
    await Promise.race([pruning, waiters(2)]);
    await outside.query('COMMIT');
    await writes;
    expect([await pruning, await leader.plan(plan.hash)]).toEqual([0, plan.plan]);
  });

  test('hands a parked run only to a living coordinator', async () => {
    const state = await newState('postgres');
    const [owner, gone, living] = [await open(state), await open(state), await open(state)];
    await gone.membership.leave();
    await owner.createRun(runOf(owner, 'r'));
    expect(await owner.handOver('r', living.epoch)).toBe(false);
    await owner.park('r', { reason: 'w', waits: [], wakeAtMs: 90, subscriptions: [] });
    expect(await owner.handOver('r', gone.epoch)).toBe(false);
    expect(await owner.handOver('r', living.epoch)).toBe(true);
    expect(await owner.handOver('r', owner.epoch)).toBe(false);
    expect([await owner.dueRuns(90), await living.dueRuns(90)]).toEqual([[], ['r']]);
  });

  test('calls a write whose answer is lost unknown, and carries on', async () => {
    const relay = await startRelay(await newState('postgres'));
    const store = await open(relay.url);
    relay.loseAnswerTo('unlucky');
    await expect(store.createRun(runOf(store, 'unlucky'))).rejects.toMatchObject({
      code: 'outcome-unknown',
    });
    expect(await store.createRun(runOf(store, 'unlucky'))).toBe(false);
  });

  test('refuses a schema with other tables, a later format, and shows no password', async () => {
    const state = await newState('postgres');
    await (await open(state)).close();
    const { query, url } = await database!;
    await query(`UPDATE s${schemas - 1}.installation SET format = 9`);
    await expect(open(state)).rejects.toThrow(/format 9/);
    await query('CREATE TABLE mine (id int)');
    await expect(open(`${url}?schema=public`)).rejects.toThrow(/holds other tables/);
    await expect(open(`${url}?schema=a"b`)).rejects.toMatchObject({ code: 'bad-input' });
    const wrong = Object.assign(new URL(url), { username: 'nobody', password: 'hunter2' });
    await expect(open(wrong.href)).rejects.toThrow(/^the state store at (?!.*hunter2)/);
  });
});
