/** kill -9 of the coordinator at each named point of a re-plan, of its commit, and of a delivery. */
import { Deployment, retryUntilAnswered } from '../../support/deployment.js';
import { createLedgers, type Ledger } from '../../support/ledger.js';
import { until } from '../../support/wait.js';
import { everyNth, testSeed } from '../../support/random.js';

// The first plan takes from account 1. When that account is emptied, the second takes from account 2.
const spec = `interaction go(tag: text) {
  first of account in [1, 2] {
    transaction take { east.withdraw(account: account, amount: 1, tag: tag) west.deposit(account: 1, amount: 1, tag: tag) }
    watch east.balance(account: account) as left holds left > 5 else abort "too little"
  }
  wait signal end
  eventually west.tip(account: 2, amount: 1, tag: tag)
}`;

const steps = `
import ledger from ${JSON.stringify(new URL('../../support/ledger-steps.mjs', import.meta.url).href)};
export default { steps: { ...ledger.steps, tip: { ...ledger.steps.refund, retriable: true } } };`;

describe('a run that re-plans', () => {
  let ledgers: Record<string, Ledger>;
  let deployment: Deployment;

  beforeAll(async () => {
    ledgers = await createLedgers({ east: 'sqlite', west: 'sqlite' });
    deployment = await Deployment.start(ledgers, './steps.mjs', { 'steps.mjs': steps });
    await retryUntilAnswered(() => deployment.client.define(spec));
  });
  afterAll(() => deployment.stop());

  const points = [
    'coordinator.rewind-logged',
    'coordinator.failure-logged',
    'coordinator.decider-committed',
    'coordinator.decider-committed:2',
    'coordinator.run-ended',
    'coordinator.decider-committed:3',
  ];

  test.each(everyNth(2, points, testSeed('replan')))('survives a kill at %s', async (point) => {
    const { east, west } = ledgers;
    const { client } = deployment;
    const status = () => retryUntilAnswered(() => client.status(point));
    await east.query('UPDATE accounts SET balance = 1000');
    await client.submit('go', { tag: point }, { id: point });
    await until('it waits', async () => (await status()).status === 'waiting');
    deployment.crashes.length = 0;
    await deployment.planCrashes('coordinator', [point]);

    await east.query('UPDATE accounts SET balance = 0 WHERE id = 1');
    await until('it has re-planned', async () => {
      const { history, reason } = await status();
      return (
        history.filter(({ kind }) => kind === 'committed').length === 2 &&
        reason?.includes('signal')
      );
    });
    await client.signal(point, 'end').catch((error) => expect(error.code).toBe('outcome-unknown'));
    await until(
      'the delivery is made',
      async () => (await status()).deliveries[0]?.status === 'committed',
    );

    expect(deployment.crashes).toEqual([`coordinator ${point}`]);
    expect(await east.effects(point)).toEqual(['withdraw', 'refund', 'withdraw']);
    expect(await west.effects(point)).toEqual(['deposit', 'reclaim', 'deposit', 'refund']);
  });
});
