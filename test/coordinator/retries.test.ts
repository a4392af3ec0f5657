/** How transactions that have lost a conflict are let back in. */
import { systemClock } from '../../host/clock.js';
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { setUp } from './long-running/support.js';
import { latch } from '../support/cluster.js';
import { testOn } from '../support/databases.js';
import { until } from '../support/wait.js';

const width = limits.conflictRetries.leastWidth;

testOn('mysql')('a few at a time, past whom new ones go, and never behind a slow one', async () => {
  const turnEnds: (() => void)[] = [];
  const after = (ms: number, callback: () => void) => {
    if (ms !== limits.conflictRetries.countsForMs) return systemClock.after(ms, callback);
    turnEnds.push(callback);
    return () => undefined;
  };
  const { cluster, status } = await setUp(
    'west.total()',
    { host: { clock: { ...systemClock, after } } },
    'mysql',
  );
  const held = latch();
  const haveLost = new Set<string>();
  const retrying: string[] = [];
  cluster.interceptors.set('west', async (kind, { start }, send) => {
    if (kind !== 'execute' || start.run === 'new') return send();
    if (!haveLost.has(start.run)) {
      haveLost.add(start.run);
      throw new MongrelError('conflict', 'lost');
    }
    retrying.push(start.run);
    return held.wait().then(send);
  });

  const ids = Array.from({ length: width + 2 }, (_, index) => `loser-${index}`);
  const losers = ids.map((id) => cluster.client.run('go', {}, { id }));
  await until('all have lost', () => haveLost.size === ids.length);
  for (const id of ids) {
    await until(`${id} has backed off`, async () => (await status(id)).history[0].attempts > 1);
  }
  expect((await cluster.client.run('go', {}, { id: 'new' })).status).toBe('committed');
  expect(retrying).toHaveLength(width);

  turnEnds[0]();
  await until('another has its turn', () => retrying.length === width + 1);
  held.release();
  expect(new Set((await Promise.all(losers)).map((run) => run.status))).toEqual(
    new Set(['committed']),
  );
});
