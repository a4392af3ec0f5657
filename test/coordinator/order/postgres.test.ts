/** Schedules that two-phase commit alone gets wrong on PostgreSQL. */
import { Cluster, latch, type ClusterOptions } from '../../support/cluster.js';
import { describeOn, testOn, type EngineKind } from '../../support/databases.js';
import { createLedgers, opening, transferSpec } from '../../support/ledger.js';
import { until } from '../../support/wait.js';
import { unenforced } from './sites.js';

/** An audit reads east, a whole transfer commits, and the audit reads west. */
async function auditAcrossTransfer(kind: EngineKind, options: ClusterOptions, requirement: string) {
  const between = latch();
  const steps = { pause: { readOnly: true, run: () => between.wait() } };
  const cluster = await Cluster.start(await createLedgers({ east: kind, west: 'postgres' }), {
    ...options,
    steps,
  });
  await cluster.client.define(`${transferSpec}
    interaction slowAudit() {
      transaction { let total = east.total() east.pause() total = total + west.total() ${requirement} }
      return total
    }`);
  const audit = cluster.client.run('slowAudit');
  await between.reached;
  await cluster.client.run('transfer', { from: 1, to: 1, amount: 5, tag: 't' });
  between.release();
  return audit;
}

for (const kind of ['postgres', 'postgres-unprepared'] as const) {
  describeOn(kind)(`read skew through ${kind}`, () => {
    const total = 20 * opening;

    test('happens without the sentinel', async () => {
      expect((await auditAcrossTransfer(kind, { openEngine: unenforced }, '')).result).toBe(
        total + 5,
      );
    });

    test('is prevented', async () => {
      expect((await auditAcrossTransfer(kind, {}, '')).result).toBe(total);
    });

    test('does not fail a require either', async () => {
      expect((await auditAcrossTransfer(kind, {}, `require total == ${total}`)).result).toBe(total);
    });
  });
}

describeOn('postgres', 'mysql')('an outside reader', () => {
  /** The second transfer spends, in west, what the first brought; the first's commit in east is late. */
  async function seenInEast(options: ClusterOptions) {
    const { east, west } = await createLedgers({ east: 'postgres', west: 'mysql' });
    const cluster = await Cluster.start({ east, west }, options);
    await cluster.client.define(transferSpec);
    const late = latch();
    let finishes = 0;
    let secondAnswered = false;
    cluster.interceptors.set('east', async (kind, _, send) => {
      if (kind !== 'finish') return send();
      if (finishes++ === 0) return late.wait().then(send);
      return send().finally(() => (secondAnswered = true));
    });
    const first = cluster.client.run('transfer', { from: 1, to: 1, amount: 5, tag: 't' });
    await late.reached;
    const second = cluster.client.run('transferBack', {
      from: 1,
      to: 2,
      amount: opening + 5,
      tag: 't',
    });
    await until('east has answered the second commit, one way or the other', () => secondAnswered);

    const reader = await east.connect();
    await reader.query('BEGIN ISOLATION LEVEL SERIALIZABLE');
    const rows = await reader.query('SELECT balance FROM accounts WHERE id <= 2 ORDER BY id');
    await reader.query('COMMIT');
    late.release();
    expect((await Promise.all([first, second])).map(({ status }) => status)).toEqual([
      'committed',
      'committed',
    ]);
    return { first: rows[0].balance !== opening, second: rows[1].balance !== opening };
  }

  test('sees the second transaction without the first, if commits keep no order', async () => {
    expect(await seenInEast({ openEngine: unenforced })).toEqual({ first: false, second: true });
  });

  test('never does under the order list', async () => {
    expect(await seenInEast({ lockTimeoutMs: 200 })).toEqual({ first: false, second: false });
  });
});

testOn('postgres', 'mysql')(
  'what a prepared branch has read stays guarded while its agent is gone',
  async () => {
    const { east, west } = await createLedgers({ east: 'postgres', west: 'mysql' });
    const cluster = await Cluster.start({ east, west });
    await cluster.client.define(`interaction copy() {
    transaction { west.deposit(account: 1, amount: east.balance(account: 1), tag: "t") } }`);
    const held = cluster.hold('coordinator', 'coordinator.votes-in');
    const running = cluster.client.run('copy');
    await held.reached;
    await cluster.stopAgent('east');

    const writer = await east.connect();
    const overwrite = async () => {
      await writer.query('BEGIN ISOLATION LEVEL SERIALIZABLE');
      await writer.query('UPDATE accounts SET balance = 0 WHERE id = 1');
      await writer.query('COMMIT');
    };
    await expect(overwrite()).rejects.toMatchObject({ code: '40001' });
    await cluster.startAgent('east').open();
    await expect(overwrite()).rejects.toMatchObject({ code: '40001' });

    held.release();
    expect((await running).status).toBe('committed');
    await overwrite();
    // The inherited sentinel may be a sweep's to roll back.
    await until('nothing is prepared', async () => !(await east.preparedTransactions()).length);
  },
);
