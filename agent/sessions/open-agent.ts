import type { AgentManager } from '../branches/manager.js';
import type { Recovery } from '../branches/recovery.js';
import type { LogBinding } from '../identity.js';
import type { Outbox } from '../outbox.js';

/** What an agent's sessions share, once it has opened its log and its database and has recovered. */
export interface OpenAgent {
  readonly binding: LogBinding;
  readonly manager: AgentManager;
  readonly recovery: Recovery;
  /** How often an activator polls. */
  readonly pollMs: number;
  readonly outbox: Outbox;
}
