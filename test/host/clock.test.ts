import { systemClock, waitAtMost } from '../../host/clock.js';

function manualClock() {
  const timers = new Set<() => void>();
  const after = (_: number, callback: () => void) => {
    timers.add(callback);
    return () => void timers.delete(callback);
  };
  return { clock: { ...systemClock, after }, timers };
}

describe('waitAtMost', () => {
  test.each([
    ['resolves', () => Promise.resolve(1)],
    ['rejects', () => Promise.reject(new Error('broken'))],
  ])('resolves when the work %s, and cancels its timer', async (_, work) => {
    const { clock, timers } = manualClock();
    await expect(waitAtMost(clock, 1000, work())).resolves.toBeUndefined();
    expect(timers.size).toBe(0);
  });

  test('resolves after the delay if the work never ends', async () => {
    const { clock, timers } = manualClock();
    const waiting = waitAtMost(clock, 1000, new Promise(() => undefined));
    for (const fire of timers) fire();
    await expect(waiting).resolves.toBeUndefined();
  });
});
