/** An agent whose thread is held by a step. */
import { Cleanup } from '../../host/cleanup.js';
import { channelOptions } from '../../proto/definitions.js';
import { withAgentClock } from '../../runtime/guard/agent-clock.js';
import { limits } from '../../values/limits.js';
import { testHost } from '../support/host.js';

test('its pings may stay unanswered for longer than a step may take', () => {
  const answerMs = channelOptions('Agent')['grpc.keepalive_timeout_ms'];
  // The watchdog lets a step start up to a fifteenth of the limit after the event loop last ran.
  expect(answerMs).toBeGreaterThan(limits.stepTimeoutMs * (1 + 1 / 15));
});

test('a timer that came due meanwhile is extended once, and can still be cancelled', async () => {
  const timers: { delayMs: number; fire: () => void; isCancelled?: boolean }[] = [];
  const after = (delayMs: number, fire: () => void) => {
    const timer = { delayMs, fire, isCancelled: false };
    timers.push(timer);
    return () => void (timer.isCancelled = true);
  };
  const cleanup = new Cleanup();
  const { clock } = withAgentClock(testHost({ clock: { ...testHost().clock, after } }), cleanup);
  const fired: string[] = [];
  clock.after(500, () => fired.push('short'));
  const cancel = clock.after(3_600_000, () => fired.push('long'));
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, limits.heldThreadMs + 50);
  for (const timer of [...timers]) timer.fire();
  const [, , short, long] = timers;
  expect([fired, short.delayMs]).toEqual([[], 500]);
  expect(long.delayMs).toBeGreaterThan(limits.heldThreadMs);
  expect(long.delayMs).toBeLessThan(3_600_000);
  short.fire();
  cancel();
  expect([fired, long.isCancelled]).toEqual([['short'], true]);
  await cleanup.run();
});
