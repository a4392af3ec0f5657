/** Who is blocked by whom at this database, for the coordinator's search for deadlocks. */
import type { AgentReply } from '../../proto/services.js';
import { limits } from '../../values/limits.js';
import type { Branch } from './branch.js';
import type { LockWait } from '../../engines/engine.js';
import type { AgentManager } from './manager.js';

export async function waitsAt(manager: AgentManager): Promise<AgentReply<'waits'>['waits']> {
  const { engine, compensationLog, enforcer, host } = manager.context;
  // A lock report is costly, and under load the coordinator's calls are slow with nobody blocked.
  // Half of the coordinator's threshold, since a call reaches the engine later than it was sent.
  const slowBeforeMs = host.clock.now() - limits.deadlockSuspicionMs / 2;
  const asked = manager.branches();
  const mayWait = asked.some((branch) => mayWaitSince(branch, slowBeforeMs));
  const report = mayWait ? await engine.lockWaits(compensationLog.id) : [];
  // The report may still show a victim's interrupted step. Another coordinator would take that for a
  // deadlock in which only its own transaction can be chosen.
  const stopped = new Set(asked.filter(hasStoppedWaiting).map(({ id }) => id));
  const reported = report?.filter(({ waiter }) => !stopped.has(waiter));
  const branches = manager.branches();
  const admitted = branches.filter((branch) => branch.isAdmitted);
  const awaitingAdmission = branches.filter((branch) => branch.activity.busy && !branch.isAdmitted);
  const begun = admitted.filter((branch) => branch.hasBegun);
  const awaitingConnection = engine.isShortOfConnections?.()
    ? admitted.filter((branch) => branch.activity.busy && !branch.hasBegun)
    : [];
  const ages = new Map(
    branches.filter(({ activity }) => activity.busy).map(({ id, age }) => [id, age]),
  );
  const described = (waits: LockWait[], isAssumed: boolean): AgentReply<'waits'>['waits'] =>
    waits.map((wait) => ({ ...wait, waiterAge: ages.get(wait.waiter) ?? 0, isAssumed }));
  return [
    ...described(reported ?? assumedWaits(admitted, host.clock.now()), reported === undefined),
    ...described([...enforcer.waits(), ...allPairs(awaitingAdmission, admitted)], false),
    ...described(allPairs(awaitingConnection, begun), false),
  ];
}

/** Whether it may have been waiting inside the engine since then: in a step, or for the ticket. */
function mayWaitSince({ activity, state }: Branch, thenMs: number): boolean {
  return (activity.busy || state === 'voted') && activity.sinceMs <= thenMs;
}

function hasStoppedWaiting({ activity, state }: Branch): boolean {
  return !activity.busy && (state === 'working' || state === 'rollbackOnly' || state === 'ended');
}

/**
 * In a deadlock across databases, a step waits for a branch that sits idle because its transaction
 * is waiting elsewhere. To assume all such waits may abort a transaction needlessly, but misses none.
 */
function assumedWaits(branches: readonly Branch[], nowMs: number): LockWait[] {
  const slow = branches.filter(
    ({ activity }) => activity.busy && nowMs - activity.sinceMs >= limits.assumedWaitMs,
  );
  return allPairs(
    slow,
    branches.filter(({ activity }) => !activity.busy),
  );
}

function allPairs(waiters: readonly Branch[], holders: readonly Branch[]): LockWait[] {
  return waiters.flatMap((waiter) => holders.map(({ id }) => ({ waiter: waiter.id, holder: id })));
}
