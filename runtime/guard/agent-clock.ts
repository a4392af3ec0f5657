/**
 * The clock of an agent, whose steps may hold its thread. Node.js runs the timers that came due
 * meanwhile before it reads its sockets, so a database whose answer is waiting there would be taken
 * for gone. Each timer is therefore extended, once, by the time for which the thread was held.
 */
import type { Cleanup } from '../../host/cleanup.js';
import type { Clock } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import { limits } from '../../values/limits.js';

export function withAgentClock(host: Host, cleanup: Cleanup): Host {
  let lookedAtMs = performance.now();
  let totalHeldMs = 0;
  const heldMs = (): number => {
    const nowMs = performance.now();
    if (nowMs - lookedAtMs > limits.heldThreadMs) totalHeldMs += nowMs - lookedAtMs;
    lookedAtMs = nowMs;
    return totalHeldMs;
  };
  const looking = setInterval(heldMs, limits.heldThreadMs / 4).unref();
  cleanup.add(() => clearInterval(looking));
  const after: Clock['after'] = (delayMs, callback) => {
    const heldBeforeMs = heldMs();
    let cancel = host.clock.after(delayMs, () => {
      const extensionMs = Math.min(heldMs() - heldBeforeMs, delayMs);
      if (extensionMs > 0) cancel = host.clock.after(extensionMs, callback);
      else callback();
    });
    return () => cancel();
  };
  return { ...host, clock: { ...host.clock, after } };
}
