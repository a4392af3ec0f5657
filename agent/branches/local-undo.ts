import { noLsn } from '../../logger/wal.js';
import type { AgentContext } from './context.js';
import { StepExecutor } from './step-executor.js';

/**
 * Compensates a branch in a local transaction of its own, with no coordinator. The caller is an
 * interim branch, which has the database to itself, and repeats this until it resolves.
 *
 * The transaction's id is made from the interim branch's, because no marker from that id upward is
 * pruned. With an older id, its marker could be pruned before its outcome is logged, and the
 * compensation would run twice.
 */
export async function undoLocally(
  context: AgentContext,
  interim: string,
  branch: string,
): Promise<void> {
  const { compensationLog, engine, host } = context;
  await resolveEarlierTries(context, branch);
  const logged = compensationLog.branch(branch);
  if (logged?.outcome !== 'committed' || logged.undoNext === noLsn) return;

  const executor = new StepExecutor(context, compensationLog.localBranchId(interim), logged.run);
  const local = await engine.begin({ owner: compensationLog.id, id: executor.id });
  try {
    await executor.compensate(local, branch);
    await compensationLog.logVote(executor, false);
    await host.reach('agent.undo-logged');
    await local.commit();
  } catch (error) {
    await local.rollback();
    throw error;
  }
  await host.reach('agent.undo-committed');
  compensationLog.logOutcome(executor.id, 'committed');
}

/** A try whose commit went unanswered may have committed. Only its marker can tell. */
async function resolveEarlierTries(
  { compensationLog, engine }: AgentContext,
  branch: string,
): Promise<void> {
  for (const { id, undoes, outcome } of compensationLog.unfinished()) {
    if (undoes !== branch || outcome !== undefined) continue;
    compensationLog.logOutcome(id, await engine.fence({ owner: compensationLog.id, id }));
  }
}
