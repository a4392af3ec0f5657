/** Runs as the public service shows them. */
import type { RunDetails, RunEvent, RunOutcome, RunSummary } from '../../proto/services.js';
import { runStatuses } from '../../values/statuses.js';
import type { RetryState } from '../commit/retry-state.js';
import type { CompensationEntry, Entry, TransactionEntry } from '../state/entries.js';
import type { RunLookup } from '../executor/registry.js';

/** A live run adds what only the process that drives it knows. */
export function outcomeOf({ stored, live }: RunLookup): RunOutcome {
  const { id, status, resultJson, reason } = live?.stored ?? stored;
  const heldUp = status === 'paused' ? undefined : (live?.obstacle ?? live?.waiting.reason);
  if (heldUp === undefined) return { id, status, resultJson, reason };
  return { id, status: status === 'running' ? 'waiting' : status, resultJson, reason: heldUp };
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
  const waitingFor = live
    ? live.waiting.reason
    : stored.status === 'waiting'
      ? stored.reason
      : undefined;
  if (waitingFor !== undefined)
    history.push(event('waiting', entries.at(-1)?.atMs ?? stored.startedAtMs, waitingFor));
  return {
    summary: summaryOf(found),
    argsJson: stored.argsJson,
    history,
    revision: revisionOf(found),
    deliveries,
  };
}

function event(kind: string, atMs: number, cause: string, transaction = ''): RunEvent {
  return { kind, transaction, at: isoTime(atMs), attempts: 0, cause, protocol: '', steps: [] };
}

/** None for the entries that only keep the run's place. */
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
    case 'signal':
      return [
        event(
          'signalled',
          entry.atMs,
          `${entry.name} ${JSON.stringify(entry.value)}`.replace(/ null$/, ''),
        ),
      ];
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

function eventOfRetryState({ kind, name, startedAtMs, attempts, cause }: RetryState): RunEvent {
  return { ...event(kind, startedAtMs, cause, name), attempts };
}

export function isoTime(ms: number): string {
  return new Date(ms).toISOString();
}
