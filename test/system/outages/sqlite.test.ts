/** What SQLite says of its file and its memory is not the step's fault. */
import { closeSync, openSync, writeSync } from 'node:fs';
import { Connection } from '../../../engines/sqlite/connection.js';
import { failure } from '../../engines/harness.js';
import { act, setUp } from '../../coordinator/long-running/support.js';
import { createDatabase } from '../../support/databases.js';
import { testHost } from '../../support/host.js';
import { until } from '../../support/wait.js';
import { withoutPauses } from './support.js';

function overwrite({ url }: { url: string }, offset: number, bytes: Buffer): void {
  const file = openSync(url.slice('sqlite:'.length), 'r+');
  writeSync(file, bytes, 0, bytes.length, offset);
  // A new change counter makes open connections read the file again.
  writeSync(file, Buffer.from([0x7f, 0, 0, bytes[0]]), 0, 4, 24);
  closeSync(file);
}

test('a file that takes no writes is an outage, and fails the ping', async () => {
  const { cluster, east, status, reaches, effects } = await setUp(act('a'));
  await cluster.client.run('go');
  // SQLite only reads a file whose header asks for a later version to write it.
  overwrite(east, 18, Buffer.from([3]));
  await cluster.client.submit('go', {}, { id: 'r' });
  await until('it says why', async () => /readonly/.test((await status()).reason ?? ''));
  expect((await status()).status).toBe('waiting');
  const ping = cluster.sessions.get('east')!.ping({});
  await expect(ping).rejects.toMatchObject(failure('unreachable', /readonly/));
  overwrite(east, 18, Buffer.from([1]));
  await reaches('committed');
  expect(await effects()).toBe('a a');
});

test('a corrupt table needs attention, with the cause', async () => {
  const { cluster, east } = await setUp(act('a'), { host: { clock: withoutPauses } });
  const [{ rootpage }] = await east.query(
    "SELECT rootpage FROM sqlite_master WHERE name = 'effects'",
  );
  const [{ page_size: pageSize }] = await east.query('PRAGMA page_size');
  overwrite(east, (rootpage - 1) * pageSize, Buffer.alloc(pageSize, 0xff));
  expect(await cluster.client.run('go')).toMatchObject({
    status: 'attention',
    reason: expect.stringMatching(/east.*malformed/),
  });
});

test('a full file is an outage', async () => {
  const { url } = await createDatabase('sqlite');
  const options = { url, poolSize: 1, lockTimeoutMs: 1000, host: testHost() };
  const connection = new Connection(options, url.slice('sqlite:'.length), false);
  connection.script('CREATE TABLE items (data BLOB); PRAGMA max_page_count = 4');
  const insert = () => connection.execute('INSERT INTO items VALUES (zeroblob(100000))');
  expect(insert).toThrow(expect.objectContaining(failure('unreachable', /disk is full/)));
  expect(connection.alive).toBe(false);
});
