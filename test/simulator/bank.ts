/** Transfers, some of which are taken back, and audits that must always find the money all there. */
import { accountsPerDatabase } from './steps.js';
import { databasesOf, orderOf, write, type Job, type Workload } from './workloads.js';
import type { World } from './world.js';

export function bank(world: World): Workload {
  const { simulation } = world;
  const { below } = simulation.random;
  const [a, b, c = a] = databasesOf(world);
  const routes = [
    [a, b],
    [b, a],
    [b, c],
    [c, a],
  ];
  const transfers = routes.map(
    ([source, target], index) => `
      interaction transfer${index}(id: text, from: int, to: int, amount: int, keep: bool) {
        transaction {
          ${write(`${source}.move`, 'out', 'key: from, amount: -amount')}
          ${write(`${target}.move`, 'in', 'key: to, amount: amount')}
        }
        require keep else "taken back"
      }`,
  );
  // The refusal must be as sound as the result: neither may rest on half a transfer.
  const audit = `
    interaction audit(id: text, refuses: bool) {
      transaction {
        let sum = ${databasesOf(world)
          .map((name) => `${name}.total()`)
          .join(' + ')}
        require sum == 0 or not refuses else "unbalanced"
      }
      return sum
    }`;
  const transfer: Job = (client, id) => {
    const [from, to] = [below(accountsPerDatabase), below(accountsPerDatabase)];
    const keep = simulation.chance(0.75);
    const args = { from, to, amount: 1 + below(90), keep };
    const mayAbort = keep ? /insufficient/ : /insufficient|taken back/;
    const rest = { effects: () => ['in', 'out'], mayAbort, mustAbort: !keep };
    return client.run(orderOf(id, `transfer${below(routes.length)}`, args, rest));
  };
  const check: Job = (client, id) => {
    const { lostBranch } = world;
    const faultOf = (sum: number) =>
      sum === 0 || sum === lostBranch.imbalance ? undefined : `the accounts are off by ${sum}`;
    const mayAbort = {
      test: (reason: string) => lostBranch.imbalance !== 0 && /unbalanced/.test(reason),
    };
    const args = { refuses: simulation.chance(0.3) };
    return client.run(orderOf(id, 'audit', args, { effects: () => [], faultOf, mayAbort }));
  };
  return { spec: [...transfers, audit].join('\n'), jobs: [transfer, transfer, check] };
}
