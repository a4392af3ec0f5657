/**
 * Drives one run, from whatever its journal holds until it ends, needs attention, is paused or is
 * parked. It first finishes any commit that an earlier process left open. Then it alternates
 * between compensating what has been undone and making a replay pass over the plan.
 */
import type { CancelToken } from '../../host/cancellation.js';
import { throwFirstRejection } from '../../host/rejections.js';
import { callsOf } from '../../tasl-lang/plan.js';
import { fromJsonForm } from '../../values/convert.js';
import { explain } from '../../values/errors.js';
import { decodeJson } from '../../values/json.js';
import type { RecordValue } from '../../values/types.js';
import { Cancelled, NeedsAttention } from '../commit/retry-state.js';
import { resumeCommit } from '../commit/commit.js';
import type { NewRun, RunState, StoredEntry } from '../state/store.js';
import { gravest } from '../interpreter/alternatives.js';
import { compensateUnder, giveUp, prepareToUndo } from '../interpreter/compensation.js';
import { awaitHeadOfQueue, deliveriesOf } from '../interpreter/deliveries.js';
import { Failure, asFailure } from '../interpreter/failure.js';
import { resultJsonOf } from '../interpreter/final.js';
import { runBlock } from '../interpreter/interpreter.js';
import { decisionLogOf } from '../runs/decision-log.js';
import { isFinal, isPivot, undoableDatabases } from '../runs/journal.js';
import { rewindForWatch, rewindOnRequest } from '../interpreter/rewind.js';
import type { Run } from '../runs/run.js';
import { Variables } from '../interpreter/variables.js';
import { WatchSet } from '../interpreter/watches.js';

/**
 * Never rejects. Returns the run's deliveries if it has committed. If the run is paused or parked,
 * or the coordinator stops, the run is left as the store has it.
 */
export async function drive(run: Run): Promise<readonly NewRun[]> {
  try {
    if (run.entriesToRecover.length > 0) await recoverCommits(run);
    const outcome = await runToOutcome(run);
    return outcome === undefined ? [] : await end(run, outcome);
  } catch (error) {
    if (!run.halted.aborted && !run.isDecided)
      await askForAttention(run, error).catch(() => undefined);
    return [];
  }
}

async function askForAttention(run: Run, error: unknown): Promise<void> {
  const reason = explain(error);
  const stuck = error instanceof NeedsAttention ? error.stuck : undefined;
  const transaction = stuck !== undefined && 'name' in stuck ? stuck.name : undefined;
  run.context.host.log.warn({ run: run.id, transaction, reason }, 'a run needs attention');
  // An abort request also writes the status, and that write must not land after this one.
  await run.abortRequest;
  await run.log({ kind: 'attention', reason, stuck });
  await run.setState({ status: 'attention', reason });
}

/** Attaching sets off a sweep, which rolls back what an earlier process prepared and never decided. */
export function attachDatabasesOf({ plan, context }: Run): void {
  for (const database of new Set(callsOf(plan.body).map((call) => call.database))) {
    context.links
      .get(database)
      ?.attach()
      .catch(() => undefined);
  }
}

/** Nothing new may start before every earlier commit has taken effect everywhere. */
async function recoverCommits(run: Run): Promise<void> {
  const results = await Promise.allSettled(
    run.entriesToRecover.map((stored) => recoverCommit(run, stored)),
  );
  throwFirstRejection(results);
  run.entriesToRecover = [];
}

async function recoverCommit(run: Run, stored: StoredEntry): Promise<void> {
  const { entry, pending } = stored;
  if (
    (entry.kind !== 'transaction' && entry.kind !== 'compensation') ||
    entry.decision === undefined
  )
    return;
  const { context, halted, settledByHand: byHand } = run;
  const { decision } = entry;
  await run.withRetryState(
    entry.kind === 'transaction' ? 'running' : 'compensating',
    entry.name,
    (retryState) => {
      const log = decisionLogOf(run, retryState, entry);
      return resumeCommit({ context, log, retryState, halted, byHand }, decision, stored);
    },
  );
  if (pending && isPivot(entry)) run.pivotsInFlight -= 1;
}

/** Returns undefined if the run is paused, or is to be parked. */
async function runToOutcome(run: Run): Promise<Partial<RunState> | undefined> {
  while (true) {
    await run.abortRequest;
    const { retryRequest } = run;
    if (retryRequest !== undefined) await rewindOnRequest(run, retryRequest);
    if (run.retryRequest === retryRequest) run.retryRequest = undefined;
    await compensateUnder(run, '');
    if (run.journal.awaitingCompensationUnder('').length > 0 || run.retryRequest !== undefined)
      continue;
    const failure = run.journal.at('failure', '');
    if (failure !== undefined) {
      await run.abortRequest;
      return { status: 'aborted', reason: failure.reason };
    }
    if (run.stored.status === 'paused') return undefined;
    const resultJson = await replayPass(run);
    if (resultJson !== undefined) return { status: 'committed', resultJson, reason: '' };
    if (run.parking !== undefined) return undefined;
  }
}

/**
 * One replay pass. Returns the run's result, or undefined if the pass was cancelled, failed or was
 * rewound. A failure or a rewind is recorded in the journal.
 */
async function replayPass(run: Run): Promise<string | undefined> {
  const cancelled = run.beginPass();
  const watches = new WatchSet(cancelled);
  try {
    const resultJson = await runPlan(run, watches, cancelled);
    await watches.close();
    // Do not await between these lines: an abort or a pause is honoured before, and refused after.
    cancelled.throwIfAborted();
    run.committing = true;
    return resultJson;
  } catch (error) {
    run.stopPass();
    await prepareToUndo({ run, watches }, '');
    const cause = gravest([asFailure(error), ...watches.errors]);
    if (!(cause instanceof Cancelled || cause instanceof Failure)) throw cause;
    if (watches.rewind !== undefined) await rewindForWatch(run, watches.rewind);
    else if (cause instanceof Failure)
      await giveUp({ run, watches }, { path: '', after: [] }, cause);
    return undefined;
  }
}

async function runPlan(run: Run, watches: WatchSet, cancelled: CancelToken): Promise<string> {
  const { plan } = run;
  if (run.stored.orderKey !== null) await awaitHeadOfQueue(run, cancelled);
  const args = fromJsonForm(
    plan.parameters,
    decodeJson(run.stored.argsJson),
    'args',
  ) as RecordValue;
  const variables = new Variables(Object.entries(args), []);
  const flow = await runBlock(
    { run, watches, variables, cancelled, runBlock, iterations: 1 },
    plan.body,
    '',
  );
  return resultJsonOf(plan, flow);
}

export async function end(run: Run, outcome: Partial<RunState>): Promise<readonly NewRun[]> {
  const { host, exclusions, store } = run.context;
  const state = { ...outcome, endedAtMs: host.clock.now() };
  const deliveries = outcome.status === 'committed' ? deliveriesOf(run) : [];
  const isDecided = outcome.status === 'committed' && run.journal.entries.some(isFinal);
  const hadExclusions = exclusions.hasAny(run.id);
  await (isDecided ? endDecided(run, state) : run.setState(state, deliveries));
  await host.reach('coordinator.run-ended');
  host.observer?.runEnded({
    ...run.stored,
    installation: store.installation,
    run: run.id,
    endedAtMs: state.endedAtMs,
  });
  exclusions.set(run.id, []);
  if (hadExclusions) run.announceExclusions();
  forgetCompensations(run);
  return deliveries;
}

/**
 * Ends a run whose final transaction has committed. Waiters are told before the write is durable,
 * because a replay of the journal after a crash gives the same outcome.
 */
async function endDecided(run: Run, state: Partial<RunState>): Promise<void> {
  const { store, attemptTable } = run.context;
  run.stored = { ...run.stored, ...state };
  run.isDecided = true;
  run.changed();
  await store.endDecidedRun(run.id, run.stored, run.unsettledFinal);
  if (run.unsettledFinal !== undefined) attemptTable.setUnsettled(run.unsettledFinal, false);
}

/** Tells the agents to drop the run's compensation records. If that is lost, a sweep does it. */
function forgetCompensations({ id, journal, context }: Run): void {
  const byDatabase = new Map<string, string[]>();
  for (const entry of journal.all('transaction')) {
    const { decision } = entry;
    if (decision === undefined) continue;
    for (const database of isFinal(entry) ? decision.early : undoableDatabases(entry)) {
      const branches = byDatabase.get(database) ?? [];
      branches.push(decision.attempt);
      byDatabase.set(database, branches);
    }
  }
  for (const [database, branches] of byDatabase) {
    const request = { runs: [{ run: id, branches }] };
    context.links
      .get(database)
      ?.call('forget', request)
      .catch(() => undefined);
  }
}
