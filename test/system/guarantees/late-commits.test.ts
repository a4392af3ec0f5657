/** A request that the network delivers after its agent has given up on it. */
import { systemClock } from '../../../host/clock.js';
import { limits } from '../../../values/limits.js';
import { startRelay } from '../../engines/relay.js';
import ledger from '../../support/ledger-steps.mjs';
import { Cluster, type ClusterOptions } from '../../support/cluster.js';
import { describeOn, isMysql, type EngineKind } from '../../support/databases.js';
import { createLedgers, transferSpec } from '../../support/ledger.js';
import { until } from '../../support/wait.js';

const spec = `${transferSpec}
  interaction lone(tag: text) { transaction { east.withdraw(account: 1, amount: 1, tag: tag) } }
  interaction loneRegret(tag: text) { transaction { east.withdraw(account: 1, amount: 1, tag: tag) } abort "no" }
  interaction later(tag: text) { eventually east.surely(account: 1, amount: 1, tag: tag) }`;
const steps = { surely: { ...ledger.steps.withdraw, retriable: true } };
const transfer = { from: 1, to: 1, amount: 1, tag: 't' };

async function start(east: EngineKind, west: EngineKind, options?: ClusterOptions) {
  const ledgers = await createLedgers({ east, west });
  const relay = await startRelay(ledgers.east.url);
  const cluster = await Cluster.start({ east: relay, west: ledgers.west }, { ...options, steps });
  await cluster.client.define(spec);
  const markers = async () =>
    (await ledgers.east.query('SELECT outcome FROM mongrel_markers')).map(({ outcome }) => outcome);
  return { ...ledgers, relay, cluster, markers };
}

const texts = {
  postgres: { commit: '\0COMMIT\0', prepare: ':branch:0' },
  mysql: { commit: 'ONE PHASE', prepare: 'XA PREPARE' },
};

for (const kind of ['postgres', 'postgres-unprepared', 'mysql', 'mysql-real'] as const) {
  const { commit, prepare } = texts[isMysql(kind) ? 'mysql' : 'postgres'];

  describeOn(kind, 'mysql')(`on ${kind}`, () => {
    /** Delivers the request once the retry's marker has been pruned, which a fence has to outlive. */
    async function deliverLate(
      site: Awaited<ReturnType<typeof start>>,
      held: Promise<() => Promise<void>>,
      effects: string[],
    ) {
      const deliver = await held;
      await until(
        'the retry has landed',
        async () => (await site.east.effects('t')).length === effects.length,
      );
      await until(
        'its marker is pruned',
        async () => !(await site.markers()).includes('committed'),
      );
      await deliver();
      expect(await site.east.effects('t')).toEqual(effects);
      expect(await site.east.preparedTransactions()).toEqual([]);
      expect(await site.markers()).toEqual(['aborted']);
    }

    test('a one-phase commit cannot land beside its retry', async () => {
      const site = await start(kind, 'mysql');
      const held = site.relay.delay(commit);
      expect((await site.cluster.client.run('lone', { tag: 't' })).status).toBe('committed');
      await deliverLate(site, held, ['withdraw']);
    });

    test(`nor can ${kind === 'postgres-unprepared' ? "a decider's commit" : 'a prepare'}`, async () => {
      const site = await start(kind, 'mysql');
      const held = site.relay.delay(kind === 'postgres-unprepared' ? commit : prepare);
      expect((await site.cluster.client.run('transfer', transfer)).status).toBe('committed');
      await deliverLate(site, held, ['withdraw']);
      expect(await site.west.effects('t')).toEqual(['deposit']);
    });

    test("nor a compensation's", async () => {
      const site = await start(kind, 'mysql');
      const failed = site.cluster.hold('coordinator', 'coordinator.failure-logged');
      const running = site.cluster.client.run('loneRegret', { tag: 't' });
      await failed.reached;
      const held = site.relay.delay(commit);
      failed.release();
      expect((await running).status).toBe('aborted');
      await deliverLate(site, held, ['withdraw', 'refund']);
    });

    test("nor a delivery's", async () => {
      const site = await start(kind, 'mysql');
      const held = site.relay.delay(commit);
      await site.cluster.client.run('later', { tag: 't' });
      await deliverLate(site, held, ['withdraw']);
    });

    test("nor the commit of an agent's last process", async () => {
      const site = await start(kind, 'mysql');
      const held = site.relay.delay(commit);
      // The agent stops before it has been asked what became of the commit.
      let stopping: Promise<void> | undefined;
      site.cluster.interceptors.set('east', async (call, _, send) => {
        if (call === 'resolve') await (stopping ??= restart());
        return send();
      });
      const restart = async () => {
        await site.cluster.stopAgent('east');
        site.cluster.startAgent('east');
      };
      expect((await site.cluster.client.run('lone', { tag: 't' })).status).toBe('committed');
      await deliverLate(site, held, ['withdraw']);
    });

    test('a fence goes once its time is over', async () => {
      let aheadMs = 0;
      const clock = { ...systemClock, now: () => systemClock.now() + aheadMs };
      const site = await start(kind, 'mysql', { host: { clock } });
      const held = site.relay.delay(commit);
      await site.cluster.client.run('lone', { tag: 't' });
      await deliverLate(site, held, ['withdraw']);
      aheadMs = limits.fenceLifeMs;
      await until('the fence is gone', async () => (await site.markers()).length === 0);
    });
  });
}
