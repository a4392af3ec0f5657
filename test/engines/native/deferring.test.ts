/** The two schedulers that keep writes back until the prepare. */
import { GraphScheduler } from '../../../engines/native/schedulers/graph.js';
import { TransactionManager } from '../../../engines/native/schedulers/transaction-manager.js';
import { TimestampScheduler } from '../../../engines/native/schedulers/timestamp.js';
import { systemClock } from '../../../host/clock.js';
import { Script } from './script.js';

/** Runs transactions 100, 101 and so on, one after another. */
async function commitMany(script: Script, count: number, move: (n: number) => string) {
  for (let n = 100; n < 100 + count; n++) {
    script.begin(String(n));
    await script.play(`${n} ${move(n)}, ${n} commit`);
  }
}

describe('timestamp ordering', () => {
  test.each([
    ['a read after a younger write', '2 W(a), 2 commit', '1 R(a)'],
    ['a read after a younger prepare', '2 W(a), 2 prepare', '1 R(a)'],
    ['a scan after a younger insert', '2 W(ab), 2 commit', '1 scan(a)'],
    ['a write after a younger read', '2 R(a), 2 commit', '1 W(a)'],
    ['an insert after a younger scan', '2 scan(a), 2 commit', '1 W(ab)'],
    ['a write after a younger write', '2 W(a), 2 commit', '1 W(a)'],
    ['a prepare after a younger read', '1 W(a), 2 R(a)', '1 prepare'],
    ['a prepare after a younger write', '1 W(a), 2 W(a), 2 commit', '1 prepare'],
  ])('refuses %s', async (_what, before, late) => {
    const script = new Script(new TimestampScheduler(), 2);
    expect(await script.play(before)).toBe(before);
    expect(await script.play(late)).toBe('1 aborted');
  });

  test.each([
    ['an old reader whose read is overwritten', '1 R(a), 2 W(a), 2 commit, 1 W(b), 1 commit'],
    ['a write after a younger reader has aborted', '2 R(a), 2 abort, 1 W(a), 1 commit'],
  ])('admits %s', async (_what, moves) => {
    expect(await new Script(new TimestampScheduler(), 2).play(moves)).toBe(moves);
  });

  test('forgets what no open transaction can be too late for', async () => {
    const scheduler = new TimestampScheduler();
    await commitMany(new Script(scheduler, 0), 100, (n) => `W(k${n})`);
    expect(scheduler.remembered).toBe(0);
  });

  test('stays within its memory, and still refuses what it has forgotten', async () => {
    const scheduler = new TimestampScheduler(16);
    const script = new Script(scheduler, 2);
    await commitMany(script, 200, (n) => (n % 2 === 0 ? `W(k${n})` : `scan(p${n})`));
    expect(scheduler.remembered).toBeLessThanOrEqual(32);
    expect(await script.play('1 R(k100), 2 W(p101x)')).toBe('1 aborted, 2 aborted');
    script.begin('3');
    expect(await script.play('3 R(k100), 3 W(p101x)')).toBe('3 R(k100), 3 W(p101x)');
  });
});

describe('serialization-graph testing', () => {
  test('admits an order that is neither that of the begins nor that of the commits', async () => {
    const moves = '2 R(a), 1 W(a), 1 commit, 2 W(b), 2 commit';
    expect(await new Script(new GraphScheduler(), 2).play(moves)).toBe(moves);
  });

  test.each([
    ['a write skew', '1 R(a), 2 R(b), 1 W(b), 2 W(a), 2 prepare', '1 prepare'],
    ['a phantom', '1 scan(a), 2 W(ab), 2 commit', '1 scan(a)'],
    ['a lost update, without waiting', '1 R(a), 2 R(a), 2 W(a), 2 prepare', '1 W(a)'],
    ['a cycle of three', '1 R(a), 2 W(a), 2 commit, 3 R(a), 3 W(b), 3 commit', '1 R(b)'],
    [
      'a cycle by way of a reader',
      '1 R(a), 2 W(a), 2 commit, 3 R(a), 3 R(b), 3 commit, 1 W(b)',
      '1 commit',
    ],
  ])('refuses %s', async (_what, before, closing) => {
    const script = new Script(new GraphScheduler(), 3);
    expect(await script.play(before)).toBe(before);
    expect(await script.play(closing)).toBe('1 aborted');
  });

  test('keeps committed transactions only while a stale reader is open', async () => {
    const scheduler = new GraphScheduler();
    const script = new Script(scheduler, 2);
    await script.play('1 R(a), 2 R(elsewhere)');
    await commitMany(script, 10, () => 'W(a)');
    expect(scheduler.remembered).toBe(10);
    await script.play('1 prepare');
    expect(scheduler.remembered).toBe(0);
  });

  test('aborts a stale reader rather than grow without end', async () => {
    const scheduler = new GraphScheduler(5);
    const script = new Script(scheduler, 2);
    await script.play('1 R(elsewhere), 2 R(a)');
    await commitMany(script, 20, () => 'W(a)');
    expect(script.events.filter((event) => event.endsWith('aborted'))).toEqual(['2 aborted']);
    expect(scheduler.remembered).toBe(0);
  });
});

describe.each([
  ['to', () => new TimestampScheduler()],
  ['sgt', () => new GraphScheduler()],
])('under %s', (_name, create) => {
  test('others wait for a writer once it has prepared, and not before', async () => {
    const script = new Script(create(), 4);
    await script.play('1 W(a), 4 W(a)');
    const events = await script.play('1 prepare, 2 R(a), 3 scan(), 4 prepare');
    expect(events).toBe('1 prepare, 2 waits for 1, 3 waits for 1, 4 waits for 1');
    expect(await script.play('1 commit')).toBe('1 commit, 2 R(a), 3 scan(), 4 prepare');
  });

  test.each([
    ['2 W(ab)', '1 validate'],
    ['2 W(ab), 2 prepare', '1 aborted'],
    ['2 W(ab), 2 commit', '1 aborted'],
    ['2 W(ab), 2 prepare, 2 abort', '1 validate'],
    ['2 W(b), 2 commit', '1 validate'],
  ])('to validate a scan after %s gives %s', async (moves, answer) => {
    const script = new Script(create(), 2);
    await script.play(`1 scan(a), ${moves}`);
    expect(await script.play('1 validate')).toBe(answer);
  });

  test('what was validated keeps its position in the order after the rollback', async () => {
    const script = new Script(create(), 3);
    const moves = '1 R(a), 2 W(a), 2 commit, 3 R(a), 3 R(b), 3 validate, 3 abort';
    expect(await script.play(moves)).toBe(moves);
    expect(await script.play('1 W(b), 1 commit')).toMatch(/1 aborted$/);
  });

  test('a writer stays out of the store until an earlier scan has finished', async () => {
    const manager = new TransactionManager(create(), systemClock, 60_000);
    const [reader, writer] = [manager.begin(), manager.begin()];
    const order: string[] = [];
    const slowScan = async (): Promise<void> => {
      await new Promise(setImmediate);
      order.push('scanned');
    };
    const scan = manager.read(reader, { kind: 'prefix', text: 'a' }, slowScan);
    await manager.write(writer, 'ab');
    await manager.prepare(writer);
    order.push('prepared');
    await scan;
    expect(order).toEqual(['scanned', 'prepared']);
  });
});
