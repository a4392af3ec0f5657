import type { Host } from '../../host/host.js';
import type { WaitPolicy } from '../../values/modes.js';
import type { Links } from '../agents/link.js';
import type { Members } from '../cluster/members.js';
import type { ConcurrencyControl } from '../order/concurrency-control.js';
import type { DeadlockDetector } from '../order/deadlocks.js';
import type { AttemptTable } from '../state/attempt-table.js';

/** All that a global transaction needs of its coordinator. It knows no plan and no run. */
export interface CommitContext {
  readonly host: Host;
  readonly installation: string;
  readonly attemptTable: AttemptTable;
  readonly links: Links;
  readonly members: Pick<Members, 'view'>;
  readonly order: ConcurrencyControl;
  readonly deadlocks: DeadlockDetector;
  readonly waitPolicy: WaitPolicy;
}
