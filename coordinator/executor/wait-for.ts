import { MongrelError, messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Run } from '../runs/run.js';
import { hasEnded } from '../state/store.js';
import type { RunLookup, Registry } from './registry.js';

/** Waits until the run has ended, needs attention, or satisfies `enough`. */
export async function waitFor(
  registry: Registry,
  first: RunLookup,
  enough?: (found: RunLookup) => boolean,
): Promise<RunLookup> {
  for (let found = first; ;) {
    if (found.live?.isReleased === true) found = { stored: found.live.stored };
    const { live, stored } = found;
    if (live?.isDecided === true) return found;
    if (live !== undefined) requireWorthWaiting(live);
    const hasStopped = hasEnded(stored.status) || stored.status === 'attention';
    if ((live === undefined && hasStopped) || enough?.(found) === true) return found;
    if (live !== undefined) await live.nextChange();
    else found = await nextChange(registry, found);
  }
}

/** A caller does not wait out a long outage, or hours of a compensation's retries. */
function requireWorthWaiting({ context, outage, retryStates }: Run): void {
  const nowMs = context.host.clock.now();
  if (outage && nowMs - outage.sinceMs >= limits.unreachableWaitMs) {
    throw unknown(`it is stored, and waits: ${outage.cause}`);
  }
  for (const { failingSinceMs = nowMs, delay = '' } of retryStates) {
    if (nowMs - failingSinceMs >= limits.failingCompensationWaitMs) {
      throw unknown(`it is stored, and goes on: ${delay}`);
    }
  }
}

/** The request has already taken effect, so every error is reported as `outcome-unknown`. */
async function nextChange(registry: Registry, { stored }: RunLookup): Promise<RunLookup> {
  if (!registry.drives) throw unknown('it is stored, but the coordinator has stopped');
  return registry.nextChange(stored).catch((error: unknown) => {
    throw unknown(messageOf(error));
  });
}

function unknown(cause: string): MongrelError {
  return new MongrelError('outcome-unknown', cause);
}
