import type { Host } from '../../host/host.js';
import { MongrelError } from '../../values/errors.js';
import type { WaitPolicy } from '../../values/modes.js';
import type { AgentLink } from '../agents/link.js';
import type { Members } from '../cluster/members.js';
import type { Peers } from '../cluster/peers.js';
import type { AttemptTable } from '../state/attempt-table.js';
import type { ConcurrencyControl } from '../order/concurrency-control.js';
import type { DeadlockDetector } from '../order/deadlocks.js';
import type { StateStore } from '../state/store.js';
import type { Exclusions } from './exclusions.js';
import type { Queries } from './queries.js';

/** What all the parts of one coordinator share. */
export interface Context {
  readonly host: Host;
  readonly store: StateStore;
  readonly members: Members;
  readonly peers: Peers;
  readonly attemptTable: AttemptTable;
  readonly order: ConcurrencyControl;
  readonly deadlocks: DeadlockDetector;
  readonly exclusions: Exclusions;
  readonly queries: Queries;
  readonly waitPolicy: WaitPolicy;
  readonly links: ReadonlyMap<string, AgentLink>;
}

export function linkTo({ links }: Pick<Context, 'links'>, database: string): AgentLink {
  const link = links.get(database);
  if (link !== undefined) return link;
  throw new MongrelError('mismatch', `the configuration no longer has the database ${database}`);
}
