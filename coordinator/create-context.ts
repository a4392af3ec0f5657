import { limits } from '../values/limits.js';
import { defaultMode } from '../values/modes.js';
import { recoveryWatermarksOf } from './agents/recovery-watermarks.js';
import { AgentLink } from './agents/link.js';
import { Members } from './cluster/members.js';
import { Peers } from './cluster/peers.js';
import { AttemptTable } from './state/attempt-table.js';
import type { Context } from './runs/context.js';
import type { CoordinatorOptions } from './options.js';
import { createConcurrencyControl } from './order/concurrency-control.js';
import { DeadlockDetector } from './order/deadlocks.js';
import type { StateStore } from './state/store.js';
import { Exclusions } from './runs/exclusions.js';
import { Queries } from './runs/queries.js';

export function createContext(
  options: CoordinatorOptions,
  store: StateStore,
  configFingerprint: string,
  onAttached: (link: AgentLink) => void,
): Context {
  const { host, mode = defaultMode, waitPolicy = 'wound-wait' } = options;
  const { leaseMs = limits.defaultLeaseMs } = options;
  const attemptTable = new AttemptTable(store.epoch, host.clock);
  const needsLeader = mode !== 'normal-commit';
  const members = new Members({ store, host, leaseMs, configFingerprint, needsLeader });
  const watermarks = (): ReturnType<typeof recoveryWatermarksOf> =>
    recoveryWatermarksOf({ store, attemptTable, members });
  const links = new Map<string, AgentLink>();
  for (const [database, connect] of options.agents) {
    const link = new AgentLink({
      database,
      connect,
      store,
      attemptTable,
      clock: host.clock,
      mode,
      watermarks,
      onAttached,
    });
    links.set(database, link);
  }
  return {
    host,
    store,
    installation: store.installation,
    attemptTable,
    links,
    members,
    waitPolicy,
    peers: new Peers(store.membership, members, host),
    order: createConcurrencyControl(mode, attemptTable),
    deadlocks: new DeadlockDetector({ host, links, members, attemptTable }),
    exclusions: new Exclusions(),
    queries: new Queries(host, links, store),
  };
}
