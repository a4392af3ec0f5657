/**
 * Global commit, with presumed abort: an attempt that has no entry in the store did not commit.
 *
 *     two-phase           all prepare · the entry is written, which decides · all commit
 *     deciding-branch     the rest prepare · pending entry · the decider commits · the rest commit
 *     local-commit-first  as above, but before the decider, the others that cannot prepare commit
 *     one-phase           pending entry · the lone branch commits
 *
 * Where there is a decider, its marker row is the decision, and the pending entry says where to look.
 *
 * Under every protocol the entry is settled only once all databases have committed. Until then the
 * agents keep the attempt's markers, so that a branch which is gone can be told from one that committed.
 */
import type { CancelToken } from '../../host/cancellation.js';
import type { AgentReply, BranchRole } from '../../proto/services.js';
import { linkTo } from '../agents/link.js';
import type { CommitContext } from './context.js';
import type { LocalPosition } from '../order/certifier.js';
import type { Decision } from '../state/entries.js';
import type { StoredEntry } from '../state/store.js';
import { NeedsAttention, type RetryState } from './retry-state.js';
import type { Attempt } from './attempt.js';

/** The run's side of one attempt. Its writes are repeated until they are durable. */
export interface DecisionLog {
  /** Writes the entry. It counts at once, unless the decision has a decider. */
  record(decision: Decision): Promise<void>;
  /** The decider has committed. */
  count(): void;
  /** The outcome has taken effect everywhere. The entry of an attempt that aborted is removed. */
  settle(decision: Decision, committed: boolean): Promise<void>;
  /** What the attempt did at that database, for a person. */
  describeWorkAt(database: string): string;
}

export interface Committer {
  readonly context: CommitContext;
  readonly log: DecisionLog;
  readonly retryState: RetryState;
  /** Fires only when the coordinator stops. Nothing else may interrupt a commit. */
  readonly halted: CancelToken;
  /** A person has done what an agent's undo steps could not. */
  readonly byHand?: boolean;
}

/** Resolves once the attempt has committed at every database. Every branch has run all its steps. */
export async function commit(
  committer: Committer,
  attempt: Attempt,
  cancelled: CancelToken,
): Promise<void> {
  const { context, log } = committer;
  const decision = { attempt: attempt.id, ...attempt.roles() };
  await context.host.reach('coordinator.steps-done');
  await collectVotes(context, attempt, decision);
  if (attempt.isFinal && cancelled.aborted) {
    // It could not be compensated, so a request that came during the vote is honoured this way.
    await attempt.rollBack();
    throw cancelled.reason;
  }
  await log.record(decision);
  if (decision.decider !== undefined)
    await askDecider(committer, attempt, decision, decision.decider);
  await context.host.reach('coordinator.decision-logged');
  await deliverCommit(committer, decision);
}

/** Finishes an attempt whose entry an earlier process wrote. */
export async function resumeCommit(
  committer: Committer,
  decision: Decision,
  { pending, undelivered = false }: StoredEntry,
): Promise<void> {
  const { decider } = decision;
  if (pending && decider !== undefined) {
    if (!(await resolve(committer, decision, decider))) return abandon(committer, decision);
    committer.log.count();
  }
  if (pending || undelivered) return deliverCommit(committer, decision);
  // Its markers may be gone. It is delivered again since format 1 may settle an entry before that.
  await deliver(committer, [...decision.prepared, ...decision.early], decision, 'committed');
}

/**
 * Read-only branches vote and wait like the rest: one that left early would give up its place in
 * the order. The mode's commit check gives the stamp, and may spare a lone branch the vote.
 */
async function collectVotes(
  context: CommitContext,
  attempt: Attempt,
  decision: Decision,
): Promise<void> {
  // Sent without a pause after the stamp is taken, so that each agent gets its votes in order.
  const vote = (stamp: number): Promise<LocalPosition[]> => {
    const { databases } = attempt;
    return Promise.all(
      databases.map((database) => attempt.vote(database, roleOf(database, decision), stamp)),
    );
  };
  try {
    await context.order.commitCheck(attempt, vote);
  } catch (error) {
    await attempt.rollBack();
    throw error;
  }
  await context.host.reach('coordinator.votes-in');
}

function roleOf(database: string, decision: Decision): BranchRole {
  if (database === decision.decider) return 'DECIDER';
  return decision.early.includes(database) ? 'EARLY' : 'PREPARED';
}

/** Rejects, with the cause, once the attempt is known not to have committed and is undone. */
async function askDecider(
  committer: Committer,
  attempt: Attempt,
  decision: Decision,
  decider: string,
): Promise<void> {
  const { host } = committer.context;
  const branch = attempt.id;
  await host.reach('coordinator.decider-logged');
  try {
    await Promise.all(
      decision.early.map((early) => attempt.send(early, 'commitEarly', { branch })),
    );
    if (decision.early.length > 0) await host.reach('coordinator.early-commits-done');
  } catch (error) {
    // The decider was never asked, and now never will be, so there is no need to reach it.
    await attempt.rollBack([decider]);
    await abandon(committer, decision);
    throw error;
  }
  try {
    await attempt.send(decider, 'decide', {
      branch,
      lone: !attempt.hasVoted,
      isFinal: attempt.isFinal,
    });
  } catch (error) {
    // No error is taken as final. The marker knows.
    if (!(await resolve(committer, decision, decider))) {
      await abandon(committer, decision);
      throw error;
    }
  }
  await host.reach('coordinator.decider-committed');
  committer.log.count();
}

async function resolve(
  committer: Committer,
  decision: Decision,
  decider: string,
): Promise<boolean> {
  const { context, retryState, halted } = committer;
  const ask = (): Promise<{ committed: boolean }> =>
    linkTo(context, decider).call('resolve', { branch: decision.attempt });
  return (await retryState.retryUntilDone(ask, halted)).committed;
}

/** The entry stays until early commits are compensated, so that the run cannot end before that. */
async function abandon(committer: Committer, decision: Decision): Promise<void> {
  const prepared = decision.prepared.map((database) =>
    tell(committer, database, decision, 'aborted'),
  );
  await Promise.all([
    Promise.allSettled(prepared),
    deliver(committer, decision.early, decision, 'aborted'),
  ]);
  await committer.log.settle(decision, false);
}

async function deliverCommit(committer: Committer, decision: Decision): Promise<void> {
  const { context, log } = committer;
  const [missing] = await Promise.all([
    deliver(committer, decision.prepared, decision, 'committed, with proof'),
    deliver(committer, decision.early, decision, 'committed'),
  ]);
  if (missing.length > 0) throw missingBranches(committer, decision, missing);
  await context.host.reach('coordinator.outcome-delivered');
  await log.settle(decision, true);
}

function missingBranches(
  { retryState, log }: Committer,
  { attempt }: Decision,
  databases: string[],
): NeedsAttention {
  const what =
    retryState.kind === 'running' ? retryState.name : `the compensation of ${retryState.name}`;
  const places = databases.map((name) => `database ${name} (${log.describeWorkAt(name)})`);
  return new NeedsAttention(
    `${what} has committed elsewhere, but its prepared branch is gone without a commit from ${places.join(' and ')}: ` +
      'somebody rolled it back, or a restore or a failover lost it; do that work there by hand, and resolve the run as done',
    { kind: 'settlement', committed: attempt },
  );
}

type Delivery = 'aborted' | 'committed' | 'committed, with proof';

/** Gives the databases whose branches are missing. */
async function deliver(
  committer: Committer,
  databases: readonly string[],
  decision: Decision,
  delivery: Delivery,
): Promise<string[]> {
  const { retryState, halted } = committer;
  const replies = await Promise.all(
    databases.map((database) =>
      retryState.retryUntilDone(() => tell(committer, database, decision, delivery), halted),
    ),
  );
  return databases.filter((_, index) => replies[index]?.isMissing);
}

function tell(
  { context, byHand = false }: Committer,
  database: string,
  { attempt: branch }: Decision,
  delivery: Delivery,
): Promise<AgentReply<'finish'>> {
  const [committed, needsProof] = [delivery !== 'aborted', delivery === 'committed, with proof'];
  return linkTo(context, database).call('finish', { branch, committed, byHand, needsProof });
}
