import type { Health, Trouble } from '../../values/health.js';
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

/** What sessions need of the agent as a whole. lifecycle.ts implements it. */
export interface AgentSource {
  open(): Promise<OpenAgent>;
  /** Never rejects, and answers within `healthProbeMs`. */
  health(): Promise<Health>;
  /** The same, but it waits for as long as the database takes. */
  probe(): Promise<Health>;
  /** The trouble, if the log or a native store has stopped. It does not ask the database. */
  stopped(): Trouble | undefined;
}
