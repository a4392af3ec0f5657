/** Undoes committed transactions: records the failure, then compensates them, newest first. */
import { invariant } from '../../values/errors.js';
import { NeedsAttention } from '../commit/retry-state.js';
import { runTransaction } from '../commit/transaction.js';
import type { PlanPath, TransactionEntry } from '../state/entries.js';
import type { Failure } from './failure.js';
import type { Frame } from './frame.js';
import { decisionLogOf } from '../runs/decision-log.js';
import { undoableDatabases } from '../runs/journal.js';
import type { Run } from '../runs/run.js';

/**
 * Undoes everything under a path, and returns the sequence number of its failure entry. That entry
 * is stored first: otherwise a restart could run the same work forward again, and find half of it
 * undone.
 */
export function giveUp(
  { run, watches }: Pick<Frame, 'run' | 'watches'>,
  { path, after }: PlanPath,
  failure: Failure,
): Promise<number> {
  const known = run.journal.at('failure', path);
  if (known !== undefined) return Promise.resolve(known.sequence);
  return run.busyWith(async () => {
    await prepareToUndo({ run, watches }, path);
    const pivot = run.journal.pivotUnder(path);
    if (pivot !== undefined) throw pastPivot(failure, pivot.name);
    const { message, transaction, origin } = failure;
    const sequence = await run.logFailure(path, after, message, transaction?.name, origin);
    await run.context.host.reach('coordinator.failure-logged');
    await compensateUnder(run, path);
    return sequence;
  });
}

/**
 * Call before deciding from the journal what to undo under a path. It stops the watches there, whose
 * handlers could still commit. Then it throws if the coordinator is halting: a halt may interrupt a
 * commit that is in doubt, and the journal in memory would lack that transaction.
 */
export async function prepareToUndo(
  { run, watches }: Pick<Frame, 'run' | 'watches'>,
  path: string,
): Promise<void> {
  await watches.disarmUnder(path);
  run.halted.throwIfAborted();
}

export function pastPivot(
  { message, transaction }: Pick<Failure, 'message' | 'transaction'>,
  pivot: string,
): NeedsAttention {
  return new NeedsAttention(`${message}; it cannot be undone past its pivot ${pivot}`, transaction);
}

/**
 * Exclusions that were undone are released only after the work they covered has been compensated.
 */
export async function compensateUnder(run: Run, path: string): Promise<void> {
  for (const entry of run.journal.awaitingCompensationUnder(path)) {
    await compensate(run, entry).catch((error: unknown) => {
      if (error instanceof NeedsAttention)
        error.stuck ??= { kind: 'compensation', name: entry.name, undoes: entry.sequence };
      throw error;
    });
  }
  await run.publishExclusions();
}

/** A compensation is a global transaction like any other, whose steps the agents already know. */
async function compensate(run: Run, entry: TransactionEntry): Promise<void> {
  const { name, sequence, decision } = entry;
  invariant(decision !== undefined, 'what was done by hand is never compensated');
  const databases = undoableDatabases(entry).reverse();
  await run.withRetryState('compensating', name, (retryState) =>
    runTransaction({
      context: run.context,
      run: run.id,
      participants: databases.map((database) => ({ database, writes: true })),
      retryState,
      mustCommit: true,
      cancelled: run.halted,
      halted: run.halted,
      async steps(attempt) {
        for (const database of databases) await attempt.compensate(database, decision.attempt);
      },
      committing: (_, commit) =>
        commit(decisionLogOf(run, retryState, { kind: 'compensation', name, undoes: sequence })),
    }),
  );
}
