/** Many signals that a run does not take. */
import { join } from 'node:path';
import { openSqliteDriver } from '../../../coordinator/state/sqlite-driver.js';
import { limits } from '../../../values/limits.js';
import { temporaryFolder } from '../../support/folders.js';
import { testHost } from '../../support/host.js';
import { until } from '../../support/wait.js';
import { setUp } from './support.js';

const source = `interaction go() {
  wait signal go
  let first = wait signal note: int
  wait signal done
  return first
}`;

test('leave room for the awaited one, and each costs what the one before did', async () => {
  const file = join(temporaryFolder(), 'state.db');
  let entriesRead = 0;
  const state = async (writable: boolean) => {
    const driver = await openSqliteDriver(file, testHost(), writable);
    const read = driver.read.bind(driver);
    driver.read = async (sql, values) => {
      const rows = await read<any>(sql, values);
      entriesRead += rows.filter((row) => 'entry' in row).length;
      return rows;
    };
    return driver;
  };
  const { cluster, waiting, reaches } = await setUp(source, { coordinator: { state } });
  const { client } = cluster;
  const parked = () =>
    until('it is parked', async () => !(await cluster.coordinator.stats()).inFlight);
  await waiting();
  await parked();
  entriesRead = 0;
  for (let n = 0; n < limits.unreadSignals; n++) await client.signal('r', 'note', n);
  expect(entriesRead).toBeLessThanOrEqual(limits.unreadSignals);
  await expect(client.signal('r', 'note', -1)).rejects.toThrow(/1000 signals named "note"/);

  await client.signal('r', 'go');
  await parked();
  await client.signal('r', 'note', -1);
  await expect(client.signal('r', 'note', -1)).rejects.toThrow(/which is the limit/);
  await client.signal('r', 'done');
  expect((await reaches('committed')).result).toBe(0);
});

test('one that leaves the run parked is shown to whoever follows it', async () => {
  const { cluster, waiting } = await setUp(source);
  await waiting();
  await until('it is parked', async () => !(await cluster.coordinator.stats()).inFlight);
  const { revision } = await cluster.calls.follow({ id: 'r', revision: 0 });
  const following = cluster.calls.follow({ id: 'r', revision });
  await cluster.calls.status({ id: 'r' });
  await cluster.client.signal('r', 'note', 1);
  expect((await following).history.map(({ kind }) => kind)).toEqual(['signalled', 'waiting']);
});
