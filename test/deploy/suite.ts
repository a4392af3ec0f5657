/**
 * What any deployment must do whose databases east, west and north have the bank's steps. It uses
 * only the network, and accounts of its own, so it can be repeated, and run beside other work.
 */
import { randomInt, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Decimal, connect, type Mongrel } from '../../index.js';
import { seededRandom, testSeed } from '../support/random.js';
import { until } from '../support/wait.js';
import { askHealth, fetchConsole } from './probes.js';
import type { Target } from './target.js';

/** Known before the deployment is, so that what cannot be tested shows as skipped. */
interface Features {
  readonly hasReaderToken: boolean;
  readonly hasConsoles: boolean;
  readonly hasTls: boolean;
}

const banks = ['east', 'west', 'north'];
const spec = readFileSync(new URL('suite.tasl', import.meta.url), 'utf8');
const untouched = ['100.00', '100.00', '100.00'];

export function describeDeployment(target: () => Target, features: Features): void {
  const testIf = (condition: boolean): jest.It => (condition ? test : test.skip);

  describe('the deployment', () => {
    const clients: Mongrel[] = [];
    const accounts: number[] = [];

    const connectWith = (address: string, token: string | undefined): Promise<Mongrel> => {
      const { ca } = target();
      return connect(address, { token, tls: ca === undefined ? undefined : { ca } });
    };

    async function openAccount(): Promise<number> {
      const account = randomInt(1e9, 2e9);
      const run = await clients[0].run('integration_open', { account });
      expect(run).toMatchObject({ status: 'committed' });
      accounts.push(account);
      return account;
    }

    async function balances(account: number, client = clients[0]): Promise<string[]> {
      const run = await client.run('integration_audit', { account });
      expect(run).toMatchObject({ status: 'committed' });
      return run.result as string[];
    }

    async function awaitingApproval(client: Mongrel, account: number): Promise<string> {
      const { id } = await client.submit('integration_on_approval', { account });
      await until('the run waits for its signal', async () =>
        (await client.status(id)).reason?.includes('approval'),
      );
      expect(await balances(account)).toEqual(['70.00', '120.00', '110.00']);
      return id;
    }

    beforeAll(async () => {
      for (const address of target().coordinators) {
        clients.push(await connectWith(address, target().token));
      }
      await clients[0].define(spec, { file: 'suite.tasl' });
    });

    afterAll(async () => {
      try {
        for (const account of accounts) {
          const run = await clients[0].run('integration_close', { account });
          expect(run).toMatchObject({ status: 'committed' });
        }
      } finally {
        await Promise.all(clients.map((client) => client.close()));
      }
    });

    test('every coordinator is healthy, and reaches every database', async () => {
      for (const [index, address] of target().coordinators.entries()) {
        expect(await askHealth(address, target())).toBe('SERVING');
        const databases = (await clients[index].steps()).map(({ database }) => database);
        expect(databases).toEqual(expect.arrayContaining(banks));
      }
    });

    test('one transaction commits at all three databases, or at none', async () => {
      const account = await openAccount();
      for (const client of clients.slice(0, 2)) {
        const paid = await client.run('integration_spread', { account, amount: '10.05' });
        expect(paid).toMatchObject({ status: 'committed' });
        const refused = await client.run('integration_spread', { account, amount: '60.00' });
        expect(refused).toMatchObject({ status: 'aborted', reason: 'insufficient funds' });
      }
      expect(await balances(account)).toEqual(['59.80', '120.10', '120.10']);
    });

    test('audits see no half of the transfers that go through every coordinator', async () => {
      const random = seededRandom(testSeed('integration'));
      const account = await openAccount();
      const cents = { east: 10_000, west: 10_000, north: 10_000 } as Record<string, number>;
      const routes = banks.flatMap((from) =>
        banks.filter((to) => to !== from).map((to) => ({ from, to })),
      );
      const transferAll = async (client: Mongrel): Promise<void> => {
        for (const { from, to } of random.next() < 0.5 ? routes : routes.toReversed()) {
          const moved = 1 + random.below(200);
          const args = { account, from, to, amount: (moved / 100).toFixed(2) };
          expect(await client.run('integration_move', args)).toMatchObject({ status: 'committed' });
          cents[from] -= moved;
          cents[to] += moved;
        }
      };
      let isMoving = true;
      const auditMeanwhile = async (client: Mongrel): Promise<void> => {
        do {
          const seen = await balances(account, client);
          expect(seen.reduce((sum, each) => sum.plus(each), Decimal.from(0)).toString()).toBe(
            '300.00',
          );
        } while (isMoving);
      };
      await Promise.all([
        Promise.all([...clients, ...clients].map(transferAll)).finally(() => (isMoving = false)),
        ...clients.map(auditMeanwhile),
      ]);
      expect(await balances(account)).toEqual(banks.map((bank) => (cents[bank] / 100).toFixed(2)));
    });

    test('one id moves the money once, whichever coordinators are asked', async () => {
      const account = await openAccount();
      const args = { account, from: 'east', to: 'north', amount: '9.50' };
      const options = { id: `integration-${randomUUID()}` };
      const ask = (client: Mongrel) => client.run('integration_move', args, options);
      const runs = [...(await Promise.all(clients.map(ask))), await ask(clients[1])];
      for (const run of runs) expect(run).toMatchObject({ ...options, status: 'committed' });
      await expect(
        clients[1].run('integration_move', { ...args, amount: '1.00' }, options),
      ).rejects.toMatchObject({ code: 'bad-input' });
      expect(await balances(account)).toEqual(['90.50', '100.00', '109.50']);
    });

    test('a signal through the other coordinator lets a run commit', async () => {
      const account = await openAccount();
      const id = await awaitingApproval(clients[0], account);
      await clients[1].signal(id, 'approval', true);
      const run = await clients[1].run('integration_on_approval', { account }, { id });
      expect(run).toMatchObject({ status: 'committed' });
      expect(await balances(account)).toEqual(['70.00', '120.00', '110.00']);
    });

    test('a declined run is compensated at all three databases, newest first', async () => {
      const account = await openAccount();
      const id = await awaitingApproval(clients[1], account);
      await clients[0].signal(id, 'approval', false);
      const run = await clients[0].run('integration_on_approval', { account }, { id });
      expect(run).toMatchObject({ status: 'aborted', reason: 'declined' });
      const undone = (await clients[0].status(id)).history.filter(
        ({ kind }) => kind === 'compensated',
      );
      expect(undone.map(({ transaction }) => transaction)).toEqual(['second_leg', 'first_leg']);
      expect(await balances(account)).toEqual(untouched);
    });

    test('a missing or wrong token is refused', async () => {
      const list = async (address: string, token: string | undefined): Promise<void> => {
        const client = await connectWith(address, token);
        await client.list().finally(() => client.close());
      };
      for (const address of target().coordinators) {
        for (const token of [undefined, randomUUID()]) {
          await expect(list(address, token)).rejects.toMatchObject({ code: 'unauthenticated' });
        }
      }
    });

    testIf(features.hasTls)('a client without TLS is refused', async () => {
      for (const address of target().coordinators) {
        await expect(connect(address)).rejects.toMatchObject({ code: 'unreachable' });
      }
    });

    testIf(features.hasReaderToken)('a read-only token may look, and not act', async () => {
      const account = await openAccount();
      for (const address of target().coordinators) {
        const reader = await connectWith(address, target().readerToken);
        try {
          expect(await reader.list({ limit: 1 })).toHaveLength(1);
          await expect(
            reader.run('integration_spread', { account, amount: '1.00' }),
          ).rejects.toMatchObject({ code: 'forbidden' });
        } finally {
          await reader.close();
        }
      }
      expect(await balances(account)).toEqual(untouched);
    });

    testIf(features.hasConsoles)('each console has its page, and wants the token', async () => {
      const { consoles, ca, token } = target();
      const { id } = await clients[0].run('integration_audit', { account: await openAccount() });
      for (const address of consoles) {
        const page = await fetchConsole(address, ca, '/');
        expect(page).toEqual({ status: 200, body: expect.stringMatching(/<html/i) });
        expect(await fetchConsole(address, ca, '/api/chart', { id })).toMatchObject({
          status: 401,
        });
        const shown = await fetchConsole(address, ca, '/api/chart', { id }, token);
        expect(shown).toEqual({ status: 200, body: expect.stringContaining('integration_audit') });
      }
    });
  });
}
