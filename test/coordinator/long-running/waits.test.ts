import { systemClock } from '../../../host/clock.js';
import { latch } from '../../support/cluster.js';
import { testOn } from '../../support/databases.js';
import { until } from '../../support/wait.js';
import { act, setUp } from './support.js';

/** A clock that a test can put forward. Timers are not moved, so a restart follows. */
function movableClock() {
  let aheadMs = 0;
  const clock = { ...systemClock, now: () => Date.now() + aheadMs };
  return { host: { clock }, advance: (ms: number) => (aheadMs += ms) };
}

const dayMs = 86_400_000;

describe('a signal', () => {
  const approval = `${act('a')} let ok = wait signal approval: bool timeout 2d require ok else "declined" return 1`;

  test.each([
    [true, { status: 'committed', result: 1 }, 'a'],
    [false, { status: 'aborted', reason: 'declined' }, 'a -a'],
  ])('of %s wakes a run that has been parked through a restart', async (value, outcome, left) => {
    const { cluster, waiting, restart, effects } = await setUp(approval);
    expect((await waiting()).reason).toMatch(/^waiting for the signal approval, until 2/);
    await restart();
    const ended = cluster.client.run('go', {}, { id: 'r' });
    await cluster.client.signal('r', 'approval', value);
    expect(await ended).toMatchObject(outcome);
    expect(await effects()).toBe(left);
  });

  test('that comes early is kept, and those of one name are taken oldest first', async () => {
    const { cluster, waiting, reaches } = await setUp(`
      wait signal go_on
      let a = wait signal n: decimal
      let b = wait signal n: decimal
      return [a, b]`);
    await waiting();
    for (const value of ['1.50', '2']) await cluster.client.signal('r', 'n', value);
    await cluster.client.signal('r', 'go_on');
    expect((await reaches('committed')).result).toEqual(['1.50', '2']);
  });

  test('is never lost while its run is being parked', async () => {
    const { cluster } = await setUp(
      'let sum = 0 for i in [1, 2, 3, 4, 5] { let n = wait signal n: int sum = sum + n } return sum',
    );
    const runs = Array.from({ length: 40 }, async (_, index) => {
      const id = `r${index}`;
      await cluster.client.submit('go', {}, { id });
      for (let sent = 0; sent < 5; sent++) {
        for (let tick = 0; tick < index % 7; tick++) await new Promise(setImmediate);
        await cluster.client.signal(id, 'n', 1);
      }
      return (await cluster.client.run('go', {}, { id })).result;
    });
    expect(await Promise.all(runs)).toEqual(Array(40).fill(5));
  });

  test('is refused if its type or name is wrong, or its run unknown or over', async () => {
    const { cluster, waiting, reaches } = await setUp(approval);
    const { client } = cluster;
    await waiting();
    await expect(client.signal('r', 'approval', 'yes')).rejects.toThrow(
      /signal approval: expected bool/,
    );
    await expect(client.signal('r', 'approval')).rejects.toThrow(/it is missing/);
    await expect(client.signal('r', 'aproval', true)).rejects.toMatchObject({
      hint: 'did you mean "approval"?',
    });
    await expect(client.signal('nobody', 'approval', true)).rejects.toMatchObject({
      code: 'not-found',
    });
    await client.signal('r', 'approval', true);
    await reaches('committed');
    await expect(client.signal('r', 'approval', true)).rejects.toThrow(/has ended \(committed\)/);
  });

  test('that does not come in time fails the alternative, by a deadline that outlives a restart', async () => {
    const { host, advance } = movableClock();
    const { waiting, restart, reaches, effects, status } = await setUp(
      `first of { ${act('a')} wait signal s timeout 2d } or { ${act('b')} }`,
      { host },
    );
    const { reason } = await waiting();
    advance(dayMs);
    await restart();
    expect(await status()).toMatchObject({ status: 'waiting', reason });
    advance(dayMs);
    await restart();
    expect((await reaches('committed')).history[1].cause).toBe(
      'timed out waiting for the signal s',
    );
    expect(await effects()).toBe('a -a b');
  });
});

test('sleeps end at their time, whether the run stays in memory or is parked', async () => {
  const { cluster, status } = await setUp(
    `${act('a')} sleep 30ms ${act('b')} sleep 1200ms ${act('c')}`,
  );
  await cluster.client.run('go', {}, { id: 'r' });
  const [a, b, c] = (await status()).history.map(({ at }) => Date.parse(at));
  expect(b - a).toBeGreaterThanOrEqual(30);
  expect(c - b).toBeGreaterThanOrEqual(1200);
});

test('an arm that waits does not hold up its sibling, nor does a busy sibling hold it up', async () => {
  const slow = latch();
  const { cluster, effects, reaches } = await setUp(
    `parallel { { wait signal s ${act('a')} } west.stall() }`,
    {
      steps: { stall: { readOnly: true, run: () => slow.wait() } },
    },
  );
  await cluster.client.submit('go', {}, { id: 'r' });
  await slow.reached;
  await cluster.client.signal('r', 's');
  await until('the waiting arm has gone on', async () => (await effects()) === 'a');
  slow.release();
  await reaches('committed');
});

describe('wait until', () => {
  const rich = 'wait until west.balance(account: 1) as b holds b > 5000';

  test('goes on with the result that satisfied it, even if that came while all was down', async () => {
    const { cluster, waiting, setBalance, reaches } = await setUp(`${rich} return b`);
    expect((await waiting()).reason).toContain('b > 5000');
    await setBalance(1, 2000);
    await cluster.stopCoordinator();
    await cluster.stopAgent('west');
    await setBalance(1, 6000);
    await cluster.startCoordinator();
    cluster.startAgent('west');
    expect((await reaches('committed')).result).toBe(6000);
  });

  test('times out', async () => {
    const { cluster } = await setUp(`${rich} timeout 50ms`);
    expect((await cluster.client.run('go')).reason).toMatch(/^timed out waiting until/);
  });

  testOn('postgres')('holds no connection in a transaction, and no lock', async () => {
    const { west, waiting } = await setUp(
      `west.deposit(account: 1, amount: 1, tag: "t") ${rich}`,
      { pollMs: 600_000 },
      'postgres',
    );
    await waiting();
    await until('nothing is held', async () => {
      const held = await west.query(`SELECT 1 FROM pg_locks WHERE relation = 'accounts'::regclass
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) AND mode <> 'SIReadLock'
        UNION ALL SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND state LIKE 'idle in%'`);
      return held.length === 0;
    });
  });

  test('of many runs shares one poll, which reports only changes and ends with the last run', async () => {
    let polls = 0;
    let value = 0;
    const gauge = { returns: 'int', readOnly: true, run: () => ((polls += 1), value) };
    const clockwork = { returns: 'int', readOnly: true, run: () => ((rounds += 1), 0) };
    let rounds = 0;
    const { cluster, waiting, reaches } = await setUp(
      `interaction go() { wait until west.gauge() as n holds n > 0 }
       interaction tick() { wait until west.clockwork() as n holds n > 0 }`,
      { steps: { gauge, clockwork } },
    );
    let reports = 0;
    cluster.interceptors.set('west', (kind, _, send) =>
      send().finally(() => (reports += Number(kind === 'changes'))),
    );
    const ids = Array.from({ length: 30 }, (_, index) => `r${index}`);
    await Promise.all([...ids.map((id) => waiting('go', {}, id)), waiting('tick', {}, 'tick')]);
    const pollsInRounds = async (count: number) => {
      const [pollsBefore, roundsBefore] = [polls, rounds];
      await until('some rounds have passed', () => rounds >= roundsBefore + count);
      return (polls - pollsBefore) / (rounds - roundsBefore);
    };
    await pollsInRounds(2);
    const reportsBefore = reports;
    expect(await pollsInRounds(10)).toBeLessThan(1.2);
    expect(reports).toBe(reportsBefore);

    value = 1;
    for (const id of ids) await reaches('committed', id);
    await until('the query is polled no more', async () => (await pollsInRounds(3)) === 0);
  });
});

describe('a run that is paused', () => {
  test('starts nothing, keeps its signals, stays so through a restart, and goes on when resumed', async () => {
    const { cluster, waiting, restart, reaches, effects, status } = await setUp(
      `${act('a')} wait signal s ${act('b')}`,
    );
    await waiting();
    expect((await cluster.client.pause('r')).status).toBe('paused');
    await cluster.client.signal('r', 's');
    await restart();
    expect([(await status()).status, await effects()]).toEqual(['paused', 'a']);
    await cluster.client.resume('r');
    const { history } = await reaches('committed');
    expect(history.map(({ kind }) => kind)).toEqual([
      'committed',
      'paused',
      'signalled',
      'resumed',
      'committed',
    ]);
  });

  test('lets the commit under way land, and can be aborted', async () => {
    const { cluster, effects, count } = await setUp(`${act('a')} ${act('b')}`);
    const held = cluster.hold('coordinator', 'coordinator.decider-logged');
    await cluster.client.submit('go', {}, { id: 'r' });
    await held.reached;
    await cluster.client.pause('r');
    held.release();
    await until('the commit has landed', () => count('committed'));
    expect((await cluster.client.abort('r')).status).toBe('aborted');
    expect(await effects()).toBe('a -a');
  });
});

test('a run that parked while the clock was behind wakes once that is put right', async () => {
  const minuteMs = 60_000;
  let behindMs = 0;
  const minuteTimers = new Set<() => void>();
  const after = (ms: number, callback: () => void) => {
    if (ms < minuteMs / 2 || ms > minuteMs) return systemClock.after(ms, callback);
    minuteTimers.add(callback);
    return () => void minuteTimers.delete(callback);
  };
  const clock = { ...systemClock, after, now: () => Date.now() - behindMs };
  const { cluster, waiting, reaches } = await setUp('sleep 2h', { host: { clock } });
  behindMs = dayMs;
  await waiting();
  await until('it is parked', async () => (await cluster.coordinator.stats()).inFlight === 0);
  behindMs = 0;
  for (const fire of [...minuteTimers]) fire();
  await reaches('committed');
});

test('a run that is parked does not show as waiting, then running, then waiting again', async () => {
  const seen: string[] = [];
  let look = async () => {};
  const endOfTick = (callback: () => void) => void setImmediate(() => look().then(callback));
  const { cluster, status, waiting } = await setUp('wait signal go', {
    host: { clock: { ...systemClock, endOfTick } },
  });
  look = async () => {
    const run = await status().catch(() => undefined);
    if (run !== undefined && run.status !== seen.at(-1)) seen.push(run.status);
  };
  await waiting();
  await until('it is parked', async () => (await cluster.coordinator.stats()).inFlight === 0);
  await look();
  expect(seen).toEqual(['running', 'waiting']);
});
