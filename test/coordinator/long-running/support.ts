import { Cluster, type ClusterOptions } from '../../support/cluster.js';
import type { EngineKind } from '../../support/databases.js';
import { createLedgers } from '../../support/ledger.js';
import { until } from '../../support/wait.js';

/** Leaves a row named after itself in `effects`, and its undo another: "a", then "-a". */
const record =
  (prefix: string) =>
  (db: any, { name }: any) =>
    db.sql`INSERT INTO effects (tag, step) VALUES ('t', ${prefix + name})`;

const named = { name: 'text' };

export const steps = {
  act: { args: named, run: record(''), undo: { step: 'unact' } },
  unact: { args: named, retriable: true, run: record('-') },
  tell: { args: named, retriable: true, run: record('') },
};

export const act = (name: string) => `transaction ${name} { east.act(name: "${name}") }`;

/** Holds for as long as the account in west is not empty. */
export const watch = (account: number | string, handler: string) =>
  `watch west.balance(account: ${account}) as left holds left > 0 else ${handler}\n`;

export async function setUp(
  source: string,
  options: ClusterOptions = {},
  westKind: EngineKind = 'sqlite',
) {
  const { east, west } = await createLedgers({ east: 'sqlite', west: westKind });
  const cluster = await Cluster.start(
    { east, west },
    { pollMs: 10, ...options, steps: { ...steps, ...options.steps } },
  );
  await cluster.client.define(
    source.includes('interaction ') ? source : `interaction go() {\n${source}\n}`,
  );

  const status = (id = 'r') => cluster.client.status(id);
  const reaches = (wanted: string, id = 'r') =>
    until(`run ${id} is ${wanted}`, async () => {
      const run = await status(id);
      if (run.status === 'attention' && wanted !== 'attention') throw new Error(run.reason!);
      return run.status === wanted && run;
    });
  const count = async (kind: string, id = 'r') =>
    (await status(id)).history.filter((event) => event.kind === kind).length;
  return {
    cluster,
    east,
    west,
    status,
    reaches,
    count,
    effects: async () => (await east.effects('t')).join(' '),
    /** As an outside application would. */
    setBalance: (account: number, balance: number) =>
      west.query('UPDATE accounts SET balance = ? WHERE id = ?', [balance, account]),
    async waiting(name = 'go', args = {}, id = 'r') {
      await cluster.client.submit(name, args, { id });
      return reaches('waiting', id);
    },
    async replanned(times = 1) {
      await until('the run has re-planned', async () => (await count('replanned')) >= times);
      return reaches('waiting');
    },
    async restart() {
      await cluster.stopCoordinator();
      await cluster.startCoordinator();
    },
  };
}
