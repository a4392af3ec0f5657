/** How an engine's pools share a server that allows few connections. */
import { outage } from '../../drivers/outage.js';
import type { EngineOptions } from '../../engines/engine.js';
import { ServerConnection } from '../../engines/sql/connection.js';
import { ServerPools } from '../../engines/sql/server-pools.js';
import { asMongrelError } from '../../values/errors.js';
import { testHost } from '../support/host.js';
import { until } from '../support/wait.js';

function setUp(limit: number, lockTimeoutMs = 600_000) {
  const server = { limit, open: new Set<ServerConnection>() };
  const options: EngineOptions = { url: '', poolSize: 8, lockTimeoutMs, host: testHost() };
  class Fake extends ServerConnection {
    async open() {
      if (server.open.size >= server.limit) throw outage('connection-limit', 'too many');
      server.open.add(this);
    }
    async requirePrimary() {}
    protected disconnect() {
      server.open.delete(this);
    }
    protected translate = asMongrelError;
  }
  const pools = new ServerPools(options, () => new Fake(options, 'server'));
  const begin = async () => (await pools.branches.take(async () => undefined))[0];
  return { server, pools, begin };
}

test("Mongrel's own work has a connection before any branch, and a freed one goes to the next", async () => {
  const { pools, begin } = setUp(3);
  const [first, second] = await Promise.all([begin(), begin()]);
  const third = begin();
  await until('the third waits', () => pools.hasWaitingBranches);
  await pools.ping();
  await pools.housekeeping.use(async () => undefined);
  expect([first.alive, second.alive]).toEqual([true, true]);
  pools.branches.release(first);
  expect(await third).toBe(first);
});

test('a branch gives its connection up if another client has taken the reserved one', async () => {
  const { server, pools, begin } = setUp(3);
  const branches = await Promise.all([begin(), begin()]);
  await pools.control.use(async (connection) => connection.destroy());
  server.limit = 2;
  await pools.ping();
  expect(branches.map(({ alive }) => alive)).toEqual([true, false]);
});

test('more connections are opened once the server allows them', async () => {
  const { server, pools, begin } = setUp(2);
  await begin();
  const waiting = Promise.all([begin(), begin(), begin()]);
  await until('they wait', () => pools.hasWaitingBranches);
  server.limit = 10;
  expect(new Set(await waiting).size).toBe(3);
});

test('a wait for other branches ends as a lock timeout, and no room for any is an outage', async () => {
  const [two, one] = [setUp(2, 50), setUp(1, 50)];
  const message = expect.stringContaining('at the connection limit');
  await two.begin();
  await expect(two.begin()).rejects.toMatchObject({ code: 'lock-timeout', message });
  await expect(one.begin()).rejects.toMatchObject({ code: 'unreachable', message });
});
