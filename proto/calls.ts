/**
 * Which of the coordinator's calls only read, and which may be sent again when their outcome is
 * unknown. That depends on what may still become of the first copy, so there are three occasions.
 * A call that was never sent (`unreachable`) may always be sent elsewhere.
 */
import type { CoordinatorCalls } from './services.js';

export type CallKind = keyof CoordinatorCalls;

export type RepeatOccasion =
  /** A client's coordinator is silent. It may be frozen, and act on the first copy much later. */
  | 'failover'
  /** A command that was serving other commands has ended, so the first copy can do nothing more. */
  | 'server-ended'
  /** A coordinator passed the call on to a peer, which has since lost its lease. */
  | 'peer-lost';

interface CallRule {
  /** A read-only token may make the call. */
  readonly isReadOnly: boolean;
  readonly repeatAfter: readonly RepeatOccasion[];
}

const always: readonly RepeatOccasion[] = ['failover', 'server-ended', 'peer-lost'];
const read: CallRule = { isReadOnly: true, repeatAfter: always };
const write = (...repeatAfter: RepeatOccasion[]): CallRule => ({ isReadOnly: false, repeatAfter });

const rules: Readonly<Record<CallKind, CallRule>> = {
  check: read,
  graph: read,
  status: read,
  follow: read,
  list: read,
  steps: read,
  chart: read,
  interactions: read,
  databases: read,
  coordinators: read,
  abort: write(...always),
  // Not on failover: a first copy that lands late would replace a newer definition.
  define: write('server-ended', 'peer-lost'),
  // The run's id makes a second copy harmless for as long as the run is stored. A coordinator does
  // not rely on that for its caller, since the run may have been pruned in between.
  run: write('failover', 'server-ended'),
  submit: write('failover', 'server-ended'),
  // A second copy of these would be a second request: another signal, another re-plan.
  signal: write(),
  retry: write(),
  resolve: write(),
  pause: write(),
  resume: write(),
  freeze: write(),
  thaw: write(),
};

const ruleByKind: ReadonlyMap<string, CallRule> = new Map(Object.entries(rules));

/** False for a kind that is unknown, so a read-only token cannot make it. */
export function isReadOnlyCall(kind: string): boolean {
  return ruleByKind.get(kind)?.isReadOnly === true;
}

export function mayRepeat(kind: string, occasion: RepeatOccasion): boolean {
  return ruleByKind.get(kind)?.repeatAfter.includes(occasion) === true;
}

/** The request as another coordinator must get it: a revision holds only where it was given. */
export function forAnotherCoordinator(kind: string, request: object): object {
  return kind === 'follow' ? { ...request, revision: 0 } : request;
}
