/** A branch whose connection breaks unheard is ended by the server, so it must carry a time limit. */
import { limits } from '../../values/limits.js';
import type { EngineKind } from '../support/databases.js';
import { testOn } from '../support/databases.js';
import { open, serverKinds, setUp, describeEach, type Fixture } from './harness.js';

async function idleLimitMs({ sql }: Fixture, kind: EngineKind): Promise<number> {
  const { rows } = await (kind === 'mysql'
    ? sql`SELECT @@idle_transaction_timeout * 1000 AS ms`
    : kind === 'mysql-real'
      ? sql`SELECT @@wait_timeout * 1000 AS ms`
      : sql`SELECT setting AS ms FROM pg_settings WHERE name = 'idle_in_transaction_session_timeout'`);
  return Number(rows[0].ms);
}

describeEach(
  'an open branch',
  (kind) => {
    test('may be idle for a limited time', async () => {
      expect(await idleLimitMs(await setUp(kind), kind)).toBe(limits.branchIdleTimeoutMs);
    });
  },
  serverKinds,
);

testOn('postgres')("a database's own idle limit is kept", async () => {
  const fixture = await setUp('postgres');
  const { url, query } = fixture.database;
  const name = new URL(url).pathname.slice(1);
  await query(`ALTER DATABASE ${name} SET idle_in_transaction_session_timeout = 45000`);
  fixture.engine = await open(url);
  expect(await idleLimitMs(fixture, 'postgres')).toBe(45_000);
});
