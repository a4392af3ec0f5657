/**
 * The native engine: an embedded key-value store with a real prepare.
 *
 *     branch.ts, statements.ts   one transaction, and its reads and writes
 *     schedulers/                isolation: who may do what, and when
 *     store/                     atomicity and durability: pages, the log and recovery
 */
import { isAbsolute } from 'node:path';
import { systemDisk } from '../../host/disk.js';
import { pageBytes } from '../../logger/aries/page.js';
import { MongrelError } from '../../values/errors.js';
import type { Engine, EngineOptions, OpenEngine } from '../engine.js';
import { confirmOutcome, housekeepingOf } from '../shared/markers.js';
import { asPromise } from '../shared/as-promise.js';
import { EngineTransaction } from '../shared/transaction.js';
import { NativeBranch } from './branch.js';
import { PreparedBranches } from './prepared.js';
import { GraphScheduler } from './schedulers/graph.js';
import { LockingScheduler } from './schedulers/locking.js';
import { TransactionManager } from './schedulers/transaction-manager.js';
import type { Scheduler } from './schedulers/scheduler.js';
import { TimestampScheduler } from './schedulers/timestamp.js';
import { Storage } from './storage.js';
import { openStore } from './store/open.js';
import type { Store } from './store/types.js';
import { Tables } from './tables.js';
import { parseNativeUrl, type NativeUrl } from './url.js';

export const openEngine: OpenEngine = (options) =>
  openWithScheduler(options, createScheduler(parseNativeUrl(options.url)));

function createScheduler({ scheduler, deadlocks }: NativeUrl): Scheduler {
  if (scheduler === '2pl') return new LockingScheduler(deadlocks);
  return scheduler === 'to' ? new TimestampScheduler() : new GraphScheduler();
}

/** Uses this scheduler, whichever the URL names. */
export async function openWithScheduler(
  options: EngineOptions,
  scheduler: Scheduler,
): Promise<Engine> {
  const { host, disk = systemDisk } = options;
  const { directory, cacheMb } = parseNativeUrl(options.url);
  if (!isAbsolute(directory)) {
    throw new MongrelError('bad-input', `${directory} is not an absolute path`);
  }
  const poolPages = cacheMb === undefined ? undefined : (cacheMb * 1024 * 1024) / pageBytes;
  const store = await openStore({ directory, disk, host, poolPages });
  try {
    return await assemble(options, scheduler, store);
  } catch (error) {
    await Promise.allSettled([store.close()]);
    throw error;
  }
}

async function assemble(
  { host, lockTimeoutMs, poolSize }: EngineOptions,
  scheduler: Scheduler,
  store: Store,
): Promise<Engine> {
  const { family } = scheduler;
  const manager = new TransactionManager(scheduler, host.clock, lockTimeoutMs);
  const storage = new Storage(store, (cause) => {
    if (cause.cause !== undefined) host.log.error({ err: cause }, 'the native engine has stopped');
    manager.abortAll(cause);
  });
  const prepared = new PreparedBranches(storage, manager);
  for (const recovered of store.recovered) prepared.restore(recovered);
  const housekeeping = housekeepingOf(await Tables.open(storage, manager));
  const context = { storage, manager, prepared, showsTimestamps: family === 'timestamp' };
  return {
    traits: { name: 'native', family, canPrepare: true, maxBranches: poolSize },
    ownFiles: storage.files,
    ...housekeeping,
    begin: (name) => asPromise(() => new EngineTransaction(new NativeBranch(context, name), host)),
    listPrepared: (owner) => asPromise(() => prepared.list(owner)),
    async finishPrepared(name, outcome) {
      const branch = prepared.find(name);
      if (branch !== undefined) await prepared.finish(branch, outcome);
      await confirmOutcome(housekeeping, name, outcome);
    },
    lockWaits: (owner) => asPromise(() => manager.lockWaits(owner)),
    ping: () => asPromise(() => storage.files.requireRunning()),
    close: () => storage.close(),
  };
}
