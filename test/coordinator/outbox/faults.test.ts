/** The outbox beside outages, early commits, backups and other projects. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { open } from '../../../index.js';
import { MongrelError } from '../../../values/errors.js';
import { limits } from '../../../values/limits.js';
import { writeProject } from '../../support/cli.js';
import { Cluster } from '../../support/cluster.js';
import { openSession } from '../../support/databases-sessions.js';
import { testOn } from '../../support/databases.js';
import { createLedger, ledgerFile } from '../../support/ledger.js';
import { until } from '../../support/wait.js';
import { drained, insert, paid, request, rowsIn, setUp, spec } from './support.js';

test.each(['takeOutbox', 'settleOutbox'])('a lost %s sets nothing aside', async (lost) => {
  const { east, cluster, runs } = await setUp('sqlite');
  let losses = 0;
  cluster.interceptors.set('east', async (kind, _request, send) => {
    if (kind !== lost || losses === 2) return send();
    // The first call never arrives, and the second one's reply does not.
    if (++losses === 2) await send();
    throw new MongrelError('outcome-unknown', 'the connection broke');
  });
  await request(east, 'once');
  await until('both calls are lost', () => losses === 2);
  await drained(east);
  expect(await rowsIn(east)).toEqual([]);
  expect(await runs()).toHaveLength(1);
});

test('a row whose run needs a database that is unavailable starts, and the run waits', async () => {
  const west = await createLedger('sqlite');
  const { east, cluster } = await setUp('sqlite', {}, { west });
  await cluster.client.define(
    'interaction far() { west.deposit(account: 1, amount: 1, tag: "t") }',
  );
  await cluster.stopAgent('west');
  await insert(east, 'far', null, null);
  await drained(east);
  expect(await rowsIn(east)).toEqual([]);
  cluster.startAgent('west');
  await paid(west, 't');
});

test('a backlog stays in its table while too many of its runs are under way', async () => {
  const west = await createLedger('sqlite');
  const { east, cluster, afterCalls } = await setUp('sqlite', {}, { west });
  await cluster.client.define(
    'interaction far() { west.deposit(account: 1, amount: 1, tag: "t") }',
  );
  const usual = limits.outboxLiveRuns;
  Object.assign(limits, { outboxLiveRuns: 1 });
  try {
    const working = cluster.hold('west', 'agent.step-done');
    await insert(east, 'far', null, null);
    await working.reached;
    await drained(east);
    await request(east, 'next');
    // Sweeps are a second apart, in which the outbox would have been polled many times.
    await afterCalls('sweep', 2);
    expect(await rowsIn(east)).toMatchObject([{ tries: 0 }]);
    working.release();
    await paid(east, 'next');
  } finally {
    Object.assign(limits, { outboxLiveRuns: usual });
  }
});

test('a state store that cannot be written sets nothing aside', async () => {
  const { east, cluster, logged, runs } = await setUp('sqlite');
  const state = await openSession(`sqlite:${join(cluster.folder, 'state.db')}`);
  await state.query(`CREATE TRIGGER full BEFORE INSERT ON runs
                     BEGIN SELECT RAISE(ABORT, 'the disk is full'); END`);
  await request(east, 'patient');
  await until('it has been tried again', async () => (await rowsIn(east))[0].tries > 1);
  expect(await rowsIn(east)).toMatchObject([{ reason: null }]);
  expect(logged.filter((line) => line.includes('cannot drain the outbox'))).toHaveLength(1);
  await state.query('DROP TRIGGER full');
  await state.close();
  await paid(east, 'patient');
  expect(await runs()).toHaveLength(1);
});

const enqueue = {
  enqueue: {
    args: { id: 'text' },
    run: (db: any, { id }: any) => db.sql`INSERT INTO mongrel_outbox (interaction, args, run_id)
                                          VALUES ('pay', '{"tag": "interim"}', ${id})`,
    undo: { step: 'dequeue' },
  },
  dequeue: {
    args: { id: 'text' },
    run: (db: any, { id }: any) => db.sql`DELETE FROM mongrel_outbox WHERE run_id = ${id}`,
  },
};

for (const kind of ['postgres-unprepared', 'sqlite'] as const) {
  testOn(kind)(
    `a row that is committed early and then undone never starts, on ${kind}`,
    async () => {
      const west = await createLedger('sqlite');
      const { east, cluster, runs } = await setUp(kind, { steps: enqueue }, { west });
      // The write that has no undo makes west the deciding branch.
      await cluster.client.define(`interaction both() {
      transaction { east.enqueue(id: "interim") west.burn(account: 1, amount: 1, tag: "t") }
    }`);
      const early = cluster.hold('coordinator', 'coordinator.early-commits-done');
      await cluster.client.submit('both', {}, { id: 'both' });
      await early.reached;
      expect(await rowsIn(east)).toMatchObject([{ run_id: 'interim' }]);

      // Asked directly, as by a new coordinator, which holds no slot for that branch.
      const taken = cluster.sessions.get('east')!.takeOutbox({});
      // West loses its branch, and has no money when the transaction is run again.
      await cluster.stopAgent('west');
      await west.query('UPDATE accounts SET balance = 0');
      cluster.startAgent('west');
      early.release();
      expect(await taken).toEqual({ rows: [] });
      expect(await cluster.client.run('both', {}, { id: 'both' })).toMatchObject({
        status: 'aborted',
      });
      expect(await rowsIn(east)).toEqual([]);
      expect(await runs()).toEqual([]);
    },
  );
}

test('a backup finds each row still in the table or already in the state', async () => {
  const { east, cluster, runs } = await setUp('sqlite');
  const submitted = cluster.hold('coordinator', 'coordinator.outbox-submitted');
  await request(east, 'before');
  await submitted.reached;
  await cluster.calls.freeze({ id: 'backup', leaseMs: limits.freezeLeaseMs });
  const calls: string[] = [];
  cluster.interceptors.set('east', (kind, _request, send) => (calls.push(kind), send()));
  submitted.release();
  await request(east, 'during');
  // A whole request through the store, after which the removal would long have been sent.
  await cluster.client.run('echo', { value: 1 });
  expect(calls.filter((kind) => kind.endsWith('Outbox'))).toEqual([]);
  expect(await rowsIn(east)).toHaveLength(2);

  await cluster.calls.thaw({ id: 'backup' });
  await drained(east);
  expect(await runs()).toHaveLength(2);
});

test('a second project leaves the outbox alone, until it is handed over', async () => {
  const { east, cluster, logged } = await setUp('sqlite');
  await cluster.stop();
  await request(east, 'contested');
  const log = pino({}, { write: (line) => void logged.push(line) });
  const second = await Cluster.start({ east }, { outbox: true, pollMs: 10, host: { log } });
  await second.client.define(spec);
  const warning = await until('it says why', () => logged.find((line) => /belongs to/.test(line)));
  expect(await rowsIn(east)).toMatchObject([{ tries: 0 }]);

  await east.query(/DELETE [^)]*/.exec(warning)![0]);
  await paid(east, 'contested');
});

test('an outbox is made only when asked for, and is drained once its agent has restarted', async () => {
  const east = await createLedger('sqlite');
  const cluster = await Cluster.start({ east });
  await cluster.client.define(spec);
  await cluster.client.run('pay', { tag: 'direct' });
  expect(await east.query(`SELECT 1 FROM sqlite_master WHERE name = 'mongrel_outbox'`)).toEqual([]);
  await cluster.stopAgent('east');
  await cluster.startAgent('east', { outbox: true, pollMs: 10 }).open();
  await request(east, 'new');
  await paid(east, 'new');
});

test('open() makes the table and drains it, and opens no other database for that', async () => {
  const east = await createLedger('sqlite');
  const databases = {
    east: { url: east.url, steps: ledgerFile, outbox: true, pollMs: 10 },
    west: { url: 'sqlite:west.db', steps: ledgerFile },
  };
  const folder = writeProject({ 'mongrel.yaml': { databases } });
  const mongrel = await open(join(folder, 'mongrel.yaml'));
  try {
    expect(await rowsIn(east)).toEqual([]);
    await mongrel.define(spec);
    await request(east, 'embedded');
    await paid(east, 'embedded');
  } finally {
    await mongrel.close();
  }
  expect(await rowsIn(east)).toEqual([]);
  expect(existsSync(join(folder, 'west.db'))).toBe(false);
});
