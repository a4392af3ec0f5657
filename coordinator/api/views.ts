/** Runs as the public service shows them. */
import type {
  RunDetails,
  RunEvent,
  RunOutcome,
  RunSummary,
  RunWait,
} from '../../proto/services.js';
import { runStatuses } from '../../values/statuses.js';
import { describeWaits } from '../../values/waits.js';
import type { RetryState } from '../commit/retry-state.js';
import type { CompensationEntry, Entry, TransactionEntry } from '../state/entries.js';
import type { RunLookup } from '../executor/registry.js';
import type { Run } from '../runs/run.js';
import { hasEnded, type NodeWait, type StoredRun } from '../state/store.js';
import { waitsOfOlderReason } from './older-records.js';

/** A live run adds what only the process that drives it knows. */
export function outcomeOf({ stored, live }: RunLookup): RunOutcome {
  const state = live?.stored ?? stored;
  const { id, status, resultJson } = state;
  const holdUp = live === undefined || status === 'paused' ? undefined : holdUpOf(live);
  const { reason, waits } = holdUp ?? { reason: state.reason, waits: parkedWaitsOf(state) };
  const shown = holdUp !== undefined && status === 'running' ? 'waiting' : status;
  const delay = holdUp === undefined && !hasEnded(status) ? live?.delay : undefined;
  const reasons = delay === undefined ? reason : reason === '' ? delay : `${reason}; ${delay}`;
  return { id, status: shown, resultJson, reason: reasons, waits: waits.map(toWire) };
}

/** What keeps a live run from going on, if anything does. An outage or an exclusion comes first. */
function holdUpOf({ obstacle, waiting }: Run): { reason: string; waits: NodeWait[] } | undefined {
  if (obstacle !== undefined) return { reason: obstacle, waits: [] };
  const waits = waiting.shown;
  return waits.length === 0 ? undefined : { reason: describeWaits(waits), waits };
}

/** What the run's history ends with, if the run does nothing but wait. */
export function waitsOf({ stored, live }: RunLookup): NodeWait[] {
  return live?.waiting.shown ?? parkedWaitsOf(stored);
}

function parkedWaitsOf({ status, reason, waitsJson }: StoredRun): NodeWait[] {
  if (status !== 'waiting') return [];
  return waitsJson ? (JSON.parse(waitsJson) as NodeWait[]) : waitsOfOlderReason(reason);
}

function toWire({ kind, subject, deadline }: NodeWait): RunWait {
  return { kind, subject, deadline: deadline ?? '' };
}

export function summaryOf(found: RunLookup): RunSummary {
  const { interaction, startedAtMs, endedAtMs } = found.live?.stored ?? found.stored;
  return {
    outcome: outcomeOf(found),
    interaction,
    startedAt: isoTime(startedAtMs),
    endedAt: endedAtMs === null ? '' : isoTime(endedAtMs),
  };
}

/** A run that is not in memory changes only with its status. */
export function revisionOf({ stored, live }: RunLookup): number {
  return live?.revision ?? runStatuses.indexOf(stored.status) + 1;
}

/** All that is known of a run. */
export interface RunRecord {
  readonly found: RunLookup;
  readonly entries: readonly Entry[];
  readonly deliveries: RunSummary[];
}

export function detailsOf({ found, entries, deliveries }: RunRecord): RunDetails {
  const { stored, live } = found;
  const history = [
    ...entries.flatMap(eventsOfEntry),
    ...[...(live?.retryStates ?? [])].map(eventOfRetryState),
  ];
  const waits = waitsOf(found);
  if (waits.length > 0) {
    const sinceMs = entries.at(-1)?.atMs ?? stored.startedAtMs;
    history.push({ ...event('waiting', sinceMs, describeWaits(waits)), waits: waits.map(toWire) });
  }
  return {
    summary: summaryOf(found),
    argsJson: stored.argsJson,
    history,
    revision: revisionOf(found),
    deliveries,
  };
}

function event(kind: string, atMs: number, cause: string, transaction = ''): RunEvent {
  return {
    kind,
    transaction,
    at: isoTime(atMs),
    attempts: 0,
    cause,
    protocol: '',
    steps: [],
    waits: [],
    isReading: false,
  };
}

/** None for the entries that only record how far the run has come. */
export function eventsOfEntry(entry: Entry): RunEvent[] {
  switch (entry.kind) {
    case 'transaction':
    case 'compensation':
      return [eventOfCommit(entry)];
    case 'failure':
      return [event('failed', entry.atMs, entry.reason, entry.name)];
    case 'rewind':
      return entry.name === undefined
        ? []
        : [event('replanned', entry.atMs, entry.reason, entry.name)];
    case 'signal': {
      const value = entry.value === null ? '' : ` ${JSON.stringify(entry.value)}`;
      return [event('signalled', entry.atMs, entry.name + value)];
    }
    case 'violated':
    case 'attention':
      return [event(entry.kind, entry.atMs, entry.reason)];
    case 'paused':
    case 'resumed':
    case 'resolved':
      return [event(entry.kind, entry.atMs, entry.text)];
    default:
      return [];
  }
}

function eventOfCommit(entry: TransactionEntry | CompensationEntry): RunEvent {
  const { atMs, name, attempts, decision } = entry;
  const kind = entry.kind === 'transaction' ? 'committed' : 'compensated';
  const steps = ('calls' in entry ? entry.calls : []).map(({ database, step, args, result }) => ({
    database,
    step,
    argsJson: JSON.stringify(args),
    resultJson: JSON.stringify(result),
  }));
  return {
    ...event(kind, atMs, decision ? '' : 'done by hand', name),
    attempts,
    protocol: decision?.protocol ?? '',
    steps,
  };
}

function eventOfRetryState(retryState: RetryState): RunEvent {
  const { kind, name, startedAtMs, attempts, cause, isReading } = retryState;
  return { ...event(kind, startedAtMs, cause, name), attempts, isReading };
}

export function isoTime(ms: number): string {
  return new Date(ms).toISOString();
}
