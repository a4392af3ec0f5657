import type { Host } from '../host/host.js';
import type { AgentCalls, Connector } from '../proto/services.js';
import type { OrderMode, WaitPolicy } from '../values/modes.js';
import type { StateSource } from './state/open.js';

export type Role =
  /** Keeps every agent attached, and drives every run. */
  | 'serve'
  /** Drives every run, attaches to agents as they are needed, and lets runs end before it closes. */
  | 'embedded'
  /** Drives only the runs that it is asked about. */
  | 'on-request'
  /** Stores runs and drives none. */
  | 'store'
  /** Takes no lock and writes nothing. */
  | 'look';

export interface CoordinatorOptions {
  readonly state: StateSource;
  readonly agents: ReadonlyMap<string, Connector<AgentCalls>>;
  readonly host: Host;
  readonly role: Role;
  /** The name that people and other coordinators see. */
  readonly name?: string | undefined;
  readonly mode?: OrderMode | undefined;
  readonly waitPolicy?: WaitPolicy | undefined;
  readonly leaseMs?: number | undefined;
  /** How long finished runs are kept. May be Infinity. */
  readonly retentionMs?: number | undefined;
  /** Runs in memory beyond which new ones are refused. */
  readonly maxRuns?: number | undefined;
  readonly drainMs?: number | undefined;
}

export function drivesRuns(role: Role): boolean {
  return role !== 'store' && role !== 'look';
}

/** Whether it resumes runs, drains outboxes and prunes finished runs without being asked. */
export function actsUnasked(role: Role): boolean {
  return role === 'serve' || role === 'embedded';
}
