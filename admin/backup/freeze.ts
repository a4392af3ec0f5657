/** Holds a running coordinator's transactions back, under a lease that ends if this process dies. */
import { sleep, unlessAborted } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import type { CoordinatorCalls } from '../../proto/services.js';
import { inContext } from '../../values/errors.js';
import { limits } from '../../values/limits.js';

export interface FreezeOptions {
  readonly calls: Pick<CoordinatorCalls, 'freeze' | 'thaw'>;
  readonly host: Host;
  readonly signal: AbortSignal;
}

/** Resolves only if the freeze held from before `work` began until after it ended. */
export async function whileFrozen<T>(options: FreezeOptions, work: () => Promise<T>): Promise<T> {
  const { calls, host, signal } = options;
  const id = host.uniqueId();
  const freeze = (): Promise<object> => calls.freeze({ id, leaseMs: limits.backupLease.lastsMs });
  const over = new AbortController();
  let result: T;
  try {
    await unlessAborted(freeze().catch(explained('cannot hold transactions back')), signal);
    // A lease that has lapsed fails the thaw as well, and that is where it is reported.
    keepRenewing(host, freeze, over.signal).catch(() => undefined);
    result = await work();
  } catch (error) {
    over.abort();
    await calls.thaw({ id }).catch(() => undefined);
    throw error;
  }
  over.abort();
  await calls.thaw({ id }).catch(explained('the copies may not agree with each other'));
  return result;
}

async function keepRenewing(
  host: Host,
  renew: () => Promise<object>,
  over: AbortSignal,
): Promise<void> {
  while (true) {
    await sleep(host.clock, limits.backupLease.renewEveryMs, over);
    if (over.aborted) return;
    await renew();
  }
}

function explained(meaning: string): (error: unknown) => never {
  return (error) => {
    throw inContext(meaning, error);
  };
}
