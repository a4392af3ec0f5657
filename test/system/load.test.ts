import { testOn, type EngineKind } from '../support/databases.js';
import { Deployment, retryUntilAnswered } from '../support/deployment.js';
import { createLedgers, opening, transferSpec } from '../support/ledger.js';
import { isExhaustive, seededRandom, testSeed } from '../support/random.js';
import { until } from '../support/wait.js';

const seed = testSeed('load');
const count = isExhaustive ? 5000 : 500;
const accounts = 2000;
const expected = 2 * accounts * opening;
const longTestMs = 900_000;

async function setUp(eastKind: EngineKind, westKind: EngineKind) {
  const { east, west } = await createLedgers({ east: eastKind, west: westKind }, accounts);
  const deployment = await Deployment.start({ east, west });
  await retryUntilAnswered(() => deployment.client.define(transferSpec));
  const random = seededRandom(seed);
  const transfers: {
    name: string;
    args: { from: number; to: number; amount: number; tag: string };
  }[] = [];
  const nextTransfer = () => {
    const [from, to] = [1 + random.below(accounts), 1 + random.below(accounts)];
    const args = { from, to, amount: 1 + random.below(1050), tag: `t${transfers.length}` };
    transfers.push({ name: random.pick(['transfer', 'transferBack']), args });
    return transfers.at(-1)!;
  };

  /** Every balance is what the committed transfers alone would have made it. */
  async function expectBalances(statuses: Map<string, string>) {
    const model = { east: Array(accounts).fill(opening), west: Array(accounts).fill(opening) };
    for (const { name, args } of transfers.filter(
      ({ args }) => statuses.get(args.tag) === 'committed',
    )) {
      const [source, target] =
        name === 'transfer' ? [model.east, model.west] : [model.west, model.east];
      source[args.from - 1] -= args.amount;
      target[args.to - 1] += args.amount;
    }
    for (const [name, ledger] of [
      ['east', east],
      ['west', west],
    ] as const) {
      const rows = await ledger.query('SELECT balance FROM accounts ORDER BY id');
      expect(rows.map(({ balance }) => Number(balance))).toEqual(model[name]);
      await until(
        'nothing is prepared',
        async () => (await ledger.preparedTransactions()).length === 0,
      );
    }
    expect((await east.total()) + (await west.total())).toBe(expected);
  }
  return { deployment, random, nextTransfer, expectBalances };
}

const loads: [EngineKind, EngineKind][] = [
  ['postgres', 'mysql'],
  ['postgres', 'postgres'],
  ['sqlite', 'postgres-unprepared'],
];

for (const [eastKind, westKind] of isExhaustive ? loads : loads.slice(0, 1)) {
  testOn(eastKind, westKind)(
    `${eastKind} and ${westKind}: ${count} concurrent transfers keep the total, and every audit reads it`,
    async () => {
      const { deployment, nextTransfer, expectBalances } = await setUp(eastKind, westKind);
      const { client } = deployment;
      const transfers = [];
      const audits = [];
      // All are sent at once. Runs start in order, so the audits are spread among the transfers.
      for (let sent = 0; sent < count; sent++) {
        const { name, args } = nextTransfer();
        transfers.push(client.run(name, args, { id: args.tag }));
        if (sent % 50 === 25) audits.push(client.run('audit', { expected }));
      }
      const runs = await Promise.all(transfers);
      expect((await Promise.all(audits)).map(({ result, reason }) => result ?? reason)).toEqual(
        Array(count / 50).fill(expected),
      );
      expect(new Set(runs.map(({ status, reason }) => reason ?? status))).toEqual(
        new Set(['committed', 'insufficient funds']),
      );
      await expectBalances(new Map(runs.map(({ id, status }) => [id, status])));
      await deployment.stop();
    },
    longTestMs,
  );

  testOn(eastKind, westKind)(
    `${eastKind} and ${westKind}: so they do while processes are killed at random moments`,
    async () => {
      const { deployment, random, nextTransfer, expectBalances } = await setUp(eastKind, westKind);
      const statuses = new Map<string, string>();
      const totals = new Set<unknown>();
      let killing = true;
      const worker = async (index: number) => {
        while (killing) {
          const { name, args } = nextTransfer();
          statuses.set(
            args.tag,
            (await retryUntilAnswered(() => deployment.client.run(name, args, { id: args.tag })))
              .status,
          );
          if (index > 0) continue;
          const audit = await retryUntilAnswered(() =>
            deployment.client.run('audit', { expected }),
          );
          totals.add(audit.result ?? audit.reason);
        }
      };
      const workers = Promise.all(Array.from({ length: 16 }, (_, index) => worker(index)));
      for (const victim of ['coordinator', 'east', 'west', 'coordinator', 'west', 'east']) {
        const target = statuses.size + 20 + random.below(60);
        await until('more transfers have ended', () => statuses.size >= target);
        await deployment.kill(victim);
      }
      killing = false;
      await workers;
      expect(totals).toEqual(new Set([expected]));
      expect([...statuses.values()]).not.toContain('attention');
      await expectBalances(statuses);
      await deployment.stop();
    },
    longTestMs,
  );
}
