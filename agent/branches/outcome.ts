/**
 * Gives a branch its outcome in the database, or finds out which one it has, and tells the
 * compensation log. states.ts says which of these applies in which state.
 *
 * A function that ends a branch in doubt may reject halfway, and can then be called again.
 */
import type { BranchName, LocalTransaction, Outcome } from '../../engines/engine.js';
import { hasCode } from '../../values/errors.js';
import type { BranchOrdering } from '../enforcers/branch-ordering.js';
import type { AgentContext } from './context.js';
import { undoLocally } from './local-undo.js';

/** A branch as its database sees it. */
export interface LocalBranch {
  readonly context: AgentContext;
  readonly name: BranchName;
  readonly ordering: BranchOrdering;
  /** Undefined before it begins, after a restart, and once a commit has been tried on it. */
  transaction: LocalTransaction | undefined;
  /** In the database, if that is known for certain. It may differ from the global outcome. */
  outcome: Outcome | undefined;
}

/** After any other error from a one-phase commit, only the marker tells whether it happened. */
export function rulesOutCommit(error: unknown): boolean {
  return hasCode(error, 'conflict', 'lock-timeout');
}

export async function commitInOnePhase(
  branch: LocalBranch,
  transaction: LocalTransaction,
): Promise<void> {
  const { context, ordering } = branch;
  try {
    await ordering.beforeCommit();
    await context.host.reach('agent.before-commit');
    await transaction.commit(ordering.sentinel);
  } catch (error) {
    await transaction.rollback();
    if (rulesOutCommit(error)) recordOutcome(branch, 'aborted');
    throw error;
  } finally {
    branch.transaction = undefined;
  }
  await context.host.reach('agent.committed');
  recordOutcome(branch, 'committed');
}

/** The second phase of two-phase commit. If the branch's own connection fails, it goes by name. */
export async function finishPrepared(branch: LocalBranch, outcome: Outcome): Promise<void> {
  const { compensationLog, engine, host } = branch.context;
  if (outcome === 'committed') {
    await branch.ordering.beforeCommit();
    await host.reach('agent.before-commit');
  }
  const { transaction } = branch;
  branch.transaction = undefined;
  const byName = (): Promise<void> => engine.finishPrepared(branch.name, outcome);
  try {
    if (transaction === undefined) await byName();
    else if (outcome === 'committed') await transaction.commit().catch(byName);
    else await transaction.rollback().catch(byName);
    branch.outcome = outcome;
  } catch (error) {
    if (outcome === 'aborted' || !hasCode(error, 'mismatch')) throw error;
    // Something outside has rolled it back. It ends all the same, or it would hold back every later
    // branch. The log gets the global outcome, and so keeps the undo steps for the work that a
    // person is going to redo.
    branch.outcome = 'aborted';
  }
  if (outcome === 'committed') await host.reach('agent.committed');
  compensationLog.logOutcome(branch.name.id, outcome);
}

/**
 * Makes the database agree with the global outcome, before any other global transaction is admitted.
 * An ordinary branch has committed early, so an abort must undo it. A compensation has stayed open,
 * so a commit must commit it, or run it again if it was lost. `byHand`: a person has done that work.
 */
export async function settleInterim(
  branch: LocalBranch,
  outcome: Outcome,
  byHand: boolean,
): Promise<void> {
  const { context, name } = branch;
  const { compensationLog, host } = context;
  await host.reach('agent.before-settle');
  if (branch.transaction !== undefined && outcome === 'committed') {
    // If this fails, the compensation is redone below.
    await commitInOnePhase(branch, branch.transaction).catch(() => undefined);
  }
  await learnLocalOutcome(branch);
  const undoes = compensationLog.branch(name.id)?.undoes;
  const needsUndo = outcome === (undoes === undefined ? 'aborted' : 'committed');
  if (needsUndo && !byHand) await undoLocally(context, name.id, undoes ?? name.id);
  await compensationLog.logSettled(name.id);
}

/** Unless the log has the outcome, asks the marker. That also fences out a commit still in transit. */
export async function learnLocalOutcome(branch: LocalBranch): Promise<void> {
  const { compensationLog, engine } = branch.context;
  await branch.transaction?.rollback();
  branch.transaction = undefined;
  if (compensationLog.branch(branch.name.id)?.outcome !== undefined) return;
  recordOutcome(branch, await engine.fence(branch.name));
}

/** For a branch that is not in doubt. One that voted to commit early is interim in the log already. */
export async function rollBack(
  branch: LocalBranch,
  votedEarly: boolean,
  onLogError: (error: unknown) => void,
): Promise<void> {
  await branch.transaction?.rollback();
  try {
    recordOutcome(branch, 'aborted');
    if (votedEarly) await branch.context.compensationLog.logSettled(branch.name.id);
  } catch (error) {
    // The branch still ends: a restart would reach the same outcome from the marker.
    onLogError(error);
  }
}

function recordOutcome(branch: LocalBranch, outcome: Outcome): void {
  branch.outcome = outcome;
  branch.context.compensationLog.logOutcome(branch.name.id, outcome);
}
