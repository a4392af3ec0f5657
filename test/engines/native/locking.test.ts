import { LockingScheduler } from '../../../engines/native/schedulers/locking.js';
import { deadlockPolicies, type DeadlockPolicy } from '../../../engines/native/url.js';
import { Script } from './script.js';

function locking(policy: DeadlockPolicy, count = 3): Script {
  return new Script(new LockingScheduler(policy), count);
}

// Princeton's COS 425 (2004), problem set 6, problem 1. The expected events are its solutions, up
// to the restarts, whose timing it leaves open.
describe('the textbook schedules', () => {
  const s1 = '1 R(X), 2 W(X), 2 W(Y), 3 W(Y), 1 W(Y)';
  const s2 = '1 R(X), 2 W(Y), 2 W(X), 3 W(Y), 1 W(Y)';
  const commits = '1 commit, 2 commit, 3 commit';

  test.each([
    ['S1', 'wait-die', s1, '1 R(X), 2 aborted, 3 W(Y), 1 waits for 3, 3 commit, 1 W(Y), 1 commit'],
    [
      'S2',
      'wait-die',
      s2,
      '1 R(X), 2 W(Y), 2 aborted, 3 W(Y), 1 waits for 3, 3 commit, 1 W(Y), 1 commit',
    ],
    [
      'S1',
      'wound-wait',
      s1,
      '1 R(X), 2 waits for 1, 3 W(Y), 3 aborted, 1 W(Y), 1 commit, 2 W(X), 2 W(Y), 2 commit',
    ],
    [
      'S2',
      'wound-wait',
      s2,
      '1 R(X), 2 W(Y), 2 waits for 1, 3 waits for 2, 2 aborted, 1 W(Y), 1 commit, 3 W(Y), 3 commit',
    ],
    [
      'S1',
      'detect',
      s1,
      '1 R(X), 2 waits for 1, 3 W(Y), 1 waits for 3, 3 commit, 1 W(Y), 1 commit, ' +
        '2 W(X), 2 W(Y), 2 commit',
    ],
  ] as const)('%s under %s', async (_name, policy, schedule, answer) => {
    expect(await locking(policy).play(`${schedule}, ${commits}`)).toBe(answer);
  });

  test('S2 under detect deadlocks on its last request, and the youngest on the cycle aborts', async () => {
    const script = locking('detect');
    const before = await script.play('1 R(X), 2 W(Y), 2 W(X), 3 W(Y)');
    expect(before).toBe('1 R(X), 2 W(Y), 2 waits for 1, 3 waits for 2');
    expect(script.waits()).toEqual(['2>1', '3>2']);
    expect(await script.play('1 W(Y)')).toBe('2 aborted, 1 W(Y)');
    expect(await script.play(commits)).toBe('1 commit, 3 W(Y), 3 commit');
  });

  test('a transaction that died runs through once it is started again', async () => {
    const script = locking('wait-die');
    await script.play(`${s1}, ${commits}`);
    script.begin('2');
    expect(await script.play('2 W(X), 2 W(Y), 2 commit')).toBe('2 W(X), 2 W(Y), 2 commit');
  });
});

describe('the lock queue', () => {
  test('keeps a later reader behind a waiting writer', async () => {
    const events = await locking('detect').play('1 R(a), 2 W(a), 3 R(a), 1 commit, 2 commit');
    expect(events).toBe('1 R(a), 2 waits for 1, 3 waits for 2, 1 commit, 2 W(a), 2 commit, 3 R(a)');
  });

  test('lets an upgrade pass all who wait for it anyway', async () => {
    const events = await locking('detect').play('1 R(a), 2 W(a), 3 R(a), 1 W(a), 1 R(a)');
    expect(events).toBe('1 R(a), 2 waits for 1, 3 waits for 2, 1 W(a), 1 R(a)');
  });

  test('makes a prefix and the keys under it conflict, both ways, and no others', async () => {
    const script = locking('detect');
    const events = await script.play('1 scan(ab), 2 W(a), 2 W(ac), 2 W(abc), 3 scan(a)');
    expect(events).toBe('1 scan(ab), 2 W(a), 2 W(ac), 2 waits for 1, 3 waits for 2');
  });

  test('breaks every cycle that one request closes', async () => {
    const script = locking('detect');
    await script.play('1 W(b), 2 R(a), 3 R(a), 2 R(b), 3 R(b)');
    expect(await script.play('1 W(a)')).toBe('2 aborted, 3 aborted, 1 W(a)');
  });
});

describe.each(deadlockPolicies)('under %s', (policy) => {
  test('two upgrades end with the older one granted', async () => {
    const events = await locking(policy).play('1 R(a), 2 R(a), 1 W(a), 2 W(a)');
    expect(events).toMatch(/2 aborted, 1 W\(a\)$/);
  });

  test('old and young alike wait for a prepared transaction', async () => {
    const script = locking(policy);
    await script.play('2 W(a), 2 R(b), 2 prepare');
    expect(await script.play('1 R(a), 3 W(b)')).toBe('1 waits for 2, 3 waits for 2');
    await script.play('2 commit');
    expect(script.events.slice(-3).sort()).toEqual(['1 R(a)', '2 commit', '3 W(b)']);
  });
});
