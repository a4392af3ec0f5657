import { noLsn } from '../../logger/wal.js';
import type { AgentContext } from './context.js';
import { StepExecutor } from './step-executor.js';

/**
 * Compensates a branch in a local transaction of its own, with no coordinator. The caller is an
 * interim branch, which holds the gate exclusively, and repeats this until it resolves.
 *
 * The transaction is named after the interim branch, from whose id on no marker is pruned. Named
 * after an older one, its marker could go before its outcome is logged, and it would run twice.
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

  const work = new StepExecutor(context, compensationLog.localBranchId(interim), logged.run);
  const local = await engine.begin({ owner: compensationLog.id, id: work.id });
  try {
    await work.compensate(local, branch);
    await compensationLog.logVote(work, false);
    await host.reach('agent.undo-logged');
    await local.commit();
  } catch (error) {
    await local.rollback();
    throw error;
  }
  await host.reach('agent.undo-committed');
  compensationLog.logOutcome(work.id, 'committed');
}

/** A try whose commit went unanswered may have landed. Only its marker can tell. */
async function resolveEarlierTries(
  { compensationLog, engine }: AgentContext,
  branch: string,
): Promise<void> {
  for (const { id, undoes, outcome } of compensationLog.unfinished()) {
    if (undoes !== branch || outcome !== undefined) continue;
    compensationLog.logOutcome(id, await engine.fence({ owner: compensationLog.id, id }));
  }
}
