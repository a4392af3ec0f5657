/**
 * What an operator or a program can do to a run, besides sending it a signal. Each is called within
 * the registry's `withRun`, unless it says otherwise.
 */
import { waitAtMost } from '../../host/clock.js';
import { MongrelError } from '../../values/errors.js';
import { encodeJson } from '../../values/json.js';
import { limits } from '../../values/limits.js';
import { resolutions } from '../../values/statuses.js';
import { suggestName } from '../../values/suggest.js';
import { quoted } from '../../values/text.js';
import type { RetryState } from '../commit/retry-state.js';
import type { Stuck } from '../state/entries.js';
import { hasEnded, type StoredRun } from '../state/store.js';
import { end } from './drive.js';
import type { RunLookup, Registry } from './registry.js';
import { undoneByRetry } from '../interpreter/rewind.js';
import type { Run } from '../runs/run.js';

export async function abort(registry: Registry, found: RunLookup): Promise<RunLookup> {
  const { status, parent } = found.stored;
  if (status === 'aborted') return found;
  if (status === 'committed') throw refusal(found.stored, 'has committed, and cannot be aborted');
  if (parent !== null) throw refusal(found.stored, `belongs to run ${parent}, which has committed`);
  const run = await registry.load(found);
  if (run.journal.at('failure', '') === undefined) await run.requestAbort();
  return found.live === undefined ? continueRun(registry, run) : found;
}

export async function retry(
  registry: Registry,
  found: RunLookup,
  transaction: string,
): Promise<RunLookup> {
  if (transaction === '') return resolve(registry, found, 'retry', '');
  const run = await loadUnfinished(registry, found, 'retried');
  if (run.stored.status === 'paused') throw refusal(run.stored, 'is paused: resume it first');
  undoneByRetry(run, transaction.normalize());
  run.retryRequest = transaction.normalize();
  run.wakeWaits();
  run.stopPass();
  return continueRun(registry, run);
}

export async function pause(registry: Registry, found: RunLookup): Promise<RunLookup> {
  if (found.stored.status === 'paused') return found;
  if (found.stored.status === 'attention')
    throw refusal(found.stored, 'needs attention, and has stopped already');
  const run = await loadUnfinished(registry, found, 'paused');
  // Set in memory first, so that the driver does not begin a new pass after this one is stopped.
  run.stored = { ...run.stored, status: 'paused', reason: '' };
  run.stopPass();
  await Promise.all([run.setState({}), run.log({ kind: 'paused', text: '' })]);
  return registry.start(run);
}

export async function resume(registry: Registry, found: RunLookup): Promise<RunLookup> {
  const { status } = found.stored;
  if (status === 'running' || status === 'waiting') return found;
  if (status !== 'paused') throw refusal(found.stored, `is ${status}, not paused`);
  const run = await registry.load(found);
  await run.log({ kind: 'resumed', text: '' });
  return continueRun(registry, run);
}

/**
 * Call before `resolve`, and outside `withRun`. A compensation that is failing would be retried for
 * hours, so its run is brought to `attention` now.
 */
export async function readyToResolve(
  registry: Registry,
  id: string,
  action: string,
): Promise<void> {
  if (!resolutions.some((known) => known === action)) {
    throw new MongrelError('bad-input', `unknown way to resolve a run: ${quoted(action)}`, {
      hint: suggestName(action, resolutions),
    });
  }
  const run = registry.live(id);
  const failing = [...(run?.retryStates ?? [])].filter((each) => each.failingSinceMs !== undefined);
  if (run === undefined || failing.length === 0) return;
  if (action === 'committed') requireNotUndone(run);
  for (const retryState of failing) retryState.stopRetrying();
  // A try that was under way may yet succeed. The run then goes on, and the action is refused.
  const released = async (): Promise<void> => {
    while (!run.isReleased) await run.nextChange();
  };
  await waitAtMost(run.context.host.clock, limits.stopRetryingMs, released());
  if (action === 'done') requireStuckAtOnly(run, failing);
}

/**
 * `done` is meant for the compensation that the operator saw failing. But the run may have got past
 * that one and stopped at the next, or may be stuck at something else in a parallel arm too.
 */
function requireStuckAtOnly(run: Run, [seen, ...others]: readonly RetryState[]): void {
  const stuck = stuckAt(run);
  const isAsSeen = stuck?.kind === 'compensation' && stuck === seen?.gaveUpWith?.stuck;
  if (isAsSeen && others.length === 0) return;
  throw refusal(
    run.stored,
    'has not stopped at just the compensation that was failing, so nothing was marked as done',
    'read its status again: that compensation may have succeeded meanwhile',
  );
}

export async function resolve(
  registry: Registry,
  found: RunLookup,
  action: string,
  note: string,
): Promise<RunLookup> {
  const { status } = found.stored;
  if (status !== 'attention') throw refusal(found.stored, `is ${status}, and needs no attention`);
  // The driver's memory may hold a half-finished commit, which only a fresh load recovers.
  if (found.live !== undefined) throw refusal(found.stored, 'is only just stopping', 'ask again');
  const run = await registry.load(found);
  const record = (text: string): Promise<number> =>
    run.log({ kind: 'resolved', text: note === '' ? text : `${text}: ${note}` });
  encodeJson(note);
  if (action === 'committed' || action === 'aborted') {
    requireEndable(run, action);
    await record(`marked as ${action} by hand`);
    // Exempt from retention: a database may still lack an outcome that only these entries record.
    await run.durably(() => run.context.store.keep([run.id], true));
    const deliveries = await end(run, {
      status: action,
      reason: action === 'aborted' ? 'resolved by hand' : '',
    });
    await registry.afterEnd(run, deliveries);
    return registry.start(run);
  }
  const markDone = action === 'done' ? doneByHand(run) : undefined;
  await record(markDone === undefined ? 'to be tried again' : 'marked as done by hand');
  await markDone?.();
  return continueRun(registry, run);
}

function stuckAt({ journal }: Run): Stuck | undefined {
  return journal.all('attention').at(-1)?.stuck;
}

/**
 * Throws unless what the run is stuck at can be marked as done. Returns the function that does so.
 */
function doneByHand(run: Run): () => Promise<unknown> {
  const stuck = stuckAt(run);
  if (stuck?.kind === 'settlement') return () => Promise.resolve((run.settledByHand = true));
  if (stuck?.kind === 'compensation') return () => run.log({ ...stuck, attempts: 0 });
  if (stuck?.kind === 'transaction' && !stuck.hasResults) {
    const { name, path, after } = stuck;
    return () => run.log({ kind: 'transaction', name, path, after, calls: [], attempts: 0 });
  }
  const cause =
    stuck === undefined
      ? 'is stuck at nothing that can be done by hand'
      : `needs the results of ${stuck.name} to go on`;
  throw refusal(
    run.stored,
    cause,
    'fix the cause and retry, or end the run as committed or aborted',
  );
}

function requireEndable(run: Run, status: string): void {
  const stuck = stuckAt(run);
  if (stuck?.kind === 'settlement' || run.entriesToRecover.some(({ pending }) => pending)) {
    throw refusal(
      run.stored,
      'has a transaction that is not settled',
      'resolve it with retry or done first',
    );
  }
  if (status === 'aborted' && run.committing) {
    throw refusal(run.stored, 'has committed its last transaction', 'resolve it with retry');
  }
  if (status === 'committed') requireNotUndone(run);
}

function requireNotUndone(run: Run): void {
  if (run.journal.at('failure', '') === undefined) return;
  throw refusal(run.stored, 'is being undone, and cannot be marked as committed');
}

export async function loadUnfinished(
  registry: Registry,
  found: RunLookup,
  what: string,
): Promise<Run> {
  const run = await registry.load(found);
  const { status } = run.stored;
  if (hasEnded(status)) throw refusal(run.stored, `has ended (${status}), and cannot be ${what}`);
  if (run.committing || run.journal.at('failure', '') !== undefined)
    throw refusal(run.stored, `is ending, and cannot be ${what}`);
  return run;
}

async function continueRun(registry: Registry, run: Run): Promise<RunLookup> {
  const failure = run.journal.at('failure', '');
  const status = failure === undefined ? 'running' : 'compensating';
  if (run.stored.status !== status) await run.setState({ status, reason: failure?.reason ?? '' });
  return registry.start(run);
}

export function refusal({ id }: StoredRun, cause: string, hint?: string): MongrelError {
  return new MongrelError('bad-input', `run ${id} ${cause}`, { hint });
}
