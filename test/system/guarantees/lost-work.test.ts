/** A database that no longer has what Mongrel prepared or committed in it. */
import { MongrelError } from '../../../values/errors.js';
import { Cluster } from '../../support/cluster.js';
import { allEngineKinds, describeOn, type EngineKind } from '../../support/databases.js';
import { createLedgers, opening, transferSpec, type Ledger } from '../../support/ledger.js';
import { until } from '../../support/wait.js';

const transfer = { from: 1, to: 1, amount: 5, tag: 't' };

async function start(east: EngineKind, west: EngineKind) {
  const ledgers = await createLedgers({ east, west });
  const cluster = await Cluster.start(ledgers);
  await cluster.client.define(`${transferSpec}
    interaction hold() {
      transaction move { east.withdraw(account: 1, amount: 5, tag: "t") }
      wait signal go
      abort "changed my mind"
    }
    interaction burn() { transaction { east.burn(account: 9, amount: 1, tag: "b") } }`);
  const reaches = (status: string) =>
    until(`the run is ${status}`, async () => {
      const run = await cluster.client.status('x');
      return run.status === status && run;
    });
  /** Resolves once markers as old as the run's have been pruned. */
  const prune = async () => {
    await cluster.client.run('burn');
    const newest = async () =>
      (await ledgers.east.query('SELECT max(id) AS id FROM mongrel_markers'))[0].id;
    const id = await newest();
    await until('a later marker is pruned', async () => id === null || (await newest()) !== id);
  };
  return { ...ledgers, cluster, reaches, prune };
}

async function rollBackByHand(ledger: Ledger) {
  if (ledger.kind === 'postgres') {
    const gid = (await ledger.preparedTransactions()).find((each) => each.includes(':branch:'));
    return ledger.query(`ROLLBACK PREPARED '${gid}'`);
  }
  const [gtrid] = await ledger.preparedTransactions();
  const xid = `'${/mongrel:\w+:\w+-\w{9}/.exec(gtrid)![0]}', '${new URL(ledger.url).pathname.slice(1)}'`;
  // Until the server has seen the agent's session end, it shows the branch to nobody else.
  return until('the branch is rolled back', () =>
    ledger.query(`XA ROLLBACK ${xid}`).catch(() => undefined),
  );
}

for (const [east, west] of [
  ['postgres', 'mysql'],
  ['mysql', 'postgres'],
  ['postgres', 'sqlite'],
] as const) {
  describeOn(east, west)(`a branch prepared in ${east}, beside ${west}`, () => {
    for (const restarts of [false, true]) {
      test(`needs attention if it is gone${restarts ? ', though the coordinator restarts too' : ''}`, async () => {
        const site = await start(east, west);
        const { cluster } = site;
        const decided = cluster.hold('coordinator', 'coordinator.decision-logged');
        await cluster.client.submit('transfer', transfer, { id: 'x' });
        await decided.reached;
        await cluster.stopAgent('east');
        await rollBackByHand(site.east);
        decided.release();
        if (restarts) await cluster.stopCoordinator();
        cluster.startAgent('east');
        if (restarts) await cluster.startCoordinator();

        const { reason, history } = await site.reaches('attention');
        expect(history[0].steps[0]).toMatchObject({ step: 'withdraw', args: { amount: 5 } });
        expect(reason).toMatch(
          /gone without a commit from database east \(east\.withdraw\).*resolve the run as done/,
        );
        expect([await site.east.effects('t'), await site.west.effects('t')]).toEqual([
          [],
          ['deposit'],
        ]);

        await site.prune();
        await cluster.client.resolve('x', 'retry');
        await site.reaches('attention');
        await cluster.client.resolve('x', 'done');
        await site.reaches('committed');
      });
    }

    test('is known to have committed, however late the coordinator asks again', async () => {
      const site = await start(east, west);
      const { cluster } = site;
      cluster.interceptors.set('east', async (kind, { committed }, send) => {
        const reply = await send();
        if (kind === 'finish' && committed)
          throw new MongrelError('outcome-unknown', 'the reply was lost');
        return reply;
      });
      await cluster.client.submit('transfer', transfer, { id: 'x' });
      await until('it has landed', async () => (await site.east.effects('t')).length > 0);
      await cluster.stopCoordinator();
      await cluster.stopAgent('east');
      cluster.startAgent('east');
      await cluster.startCoordinator();
      await site.prune();
      cluster.interceptors.clear();
      await site.reaches('committed');
      await until(
        'all markers are pruned',
        async () => (await site.east.query('SELECT 1 FROM mongrel_markers')).length === 0,
      );
    });
  });
}

for (const kind of allEngineKinds) {
  describeOn(kind)(`a compensation on ${kind}`, () => {
    async function startWaiting() {
      const site = await start(kind, 'sqlite');
      await site.cluster.client.submit('hold', {}, { id: 'x' });
      await site.reaches('waiting');
      await site.cluster.stopAgent('east');
      site.cluster.startAgent('east');
      await site.prune();
      return site;
    }

    test('finds its work after pruning and a restart, and leaves no marker', async () => {
      const site = await startWaiting();
      await site.cluster.client.signal('x', 'go');
      await site.reaches('aborted');
      expect(await site.east.effects('t')).toEqual(['withdraw', 'refund']);
      await until(
        'all markers are pruned',
        async () => (await site.east.query('SELECT 1 FROM mongrel_markers')).length === 0,
      );
    });

    test('does not undo work that a restore has taken away', async () => {
      const site = await startWaiting();
      await site.east.query(`UPDATE accounts SET balance = ${opening}`);
      for (const table of ['effects', 'mongrel_markers'])
        await site.east.query(`DELETE FROM ${table}`);
      await site.cluster.client.signal('x', 'go');
      const { reason } = await site.reaches('attention');
      expect(reason).toMatch(/database east: the work to undo is not there/);
      expect(await site.east.balance(1)).toBe(opening);
      await site.cluster.client.resolve('x', 'done');
      await site.reaches('aborted');
    });
  });
}
