/**
 * Deletes runs some time after their end, and then the plans that nothing needs any more. A run ends
 * only once every database has its outcomes, so no branch in doubt can still need its entries. The
 * exceptions are marked as kept.
 */
import { sleep } from '../../host/clock.js';
import type { CancelToken } from '../../host/cancellation.js';
import { messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Context } from '../runs/context.js';

/** Runs and plans are pruned in turn, and by the leader alone, as state/plan-pruner.ts requires. */
export async function keepPruning(
  context: Context,
  retentionMs: number,
  stopped: CancelToken,
): Promise<void> {
  const { host, store, members } = context;
  const orNone = (pruned: Promise<number>): Promise<number> =>
    pruned.catch((error: unknown) => {
      host.log.debug({ cause: messageOf(error) }, 'pruning is left for the next round');
      return 0;
    });
  for (let plansDueInMs = 0; !stopped.aborted;) {
    if (members.isLeader && retentionMs !== Infinity) {
      const count = await orNone(store.prune(host.clock.now() - retentionMs));
      if (count === limits.prunedAtOnce) continue;
    }
    if (members.isLeader && plansDueInMs <= 0) {
      await orNone(prunePlans(context, stopped));
      plansDueInMs = Math.min(retentionMs, limits.planPruningIntervalMs);
    }
    await sleep(host.clock, limits.retentionIntervalMs, stopped);
    plansDueInMs -= limits.retentionIntervalMs;
  }
}

function prunePlans({ host, store, peers }: Context, stopped: CancelToken): Promise<number> {
  return store.prunePlans({
    async forgetEverywhere() {
      await Promise.all([store.forgetStoredPlans(), peers.tellAll('forgetStoredPlans', {})]);
    },
    async pause() {
      await sleep(host.clock, limits.scanPauseMs, stopped);
      stopped.throwIfAborted();
    },
  });
}
