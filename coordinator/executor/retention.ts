/**
 * Deletes runs some time after their end. A run ends only once every database has its outcomes, so
 * no branch in doubt can still need its entries. The exceptions are marked as kept.
 */
import { sleep } from '../../host/clock.js';
import type { CancelToken } from '../../host/cancellation.js';
import { messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Context } from '../runs/context.js';

export async function keepPruning(
  { host, store, members }: Context,
  retentionMs: number,
  stopped: CancelToken,
): Promise<void> {
  if (retentionMs === Infinity) return;
  while (!stopped.aborted) {
    const count = members.isLeader
      ? await store.prune(host.clock.now() - retentionMs).catch((error: unknown) => {
          host.log.debug({ cause: messageOf(error) }, 'finished runs are left for the next round');
          return 0;
        })
      : 0;
    if (count < limits.prunedAtOnce) await sleep(host.clock, limits.retentionIntervalMs, stopped);
  }
}
