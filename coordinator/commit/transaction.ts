/** Runs a global transaction again and again, keeping its age, until it commits or truly fails. */
import { observed, type AttemptFacts } from '../../host/observer.js';
import type { Signal } from '../../host/cancellation.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import { isTransient } from './retry-state.js';
import { Attempt } from './attempt.js';
import { commit, type Committer, type DecisionLog } from './commit.js';
import type { Use } from './protocol.js';
import { RetryPolicy } from './retry-policy.js';

export interface Transaction<Result> extends Omit<Committer, 'log'> {
  readonly run: string;
  readonly uses: readonly Use[];
  /** It has no other way to end than to commit, so even a refusal is tried again. */
  readonly mustCommit: boolean;
  /** Stops it, unless it has begun to commit. */
  readonly cancelled: Signal;
  /** Runs the steps from the start. */
  steps(attempt: Attempt): Promise<Result>;
  /** Wraps the commit of those steps, and gives it the log to record its decision in. */
  committing(result: Result, commit: (log: DecisionLog) => Promise<void>): Promise<void>;
}

export async function runTransaction<Result>(transaction: Transaction<Result>): Promise<Result> {
  const { context, activity, cancelled, run, uses } = transaction;
  const age = context.ledger.nextStamp();
  const policy = new RetryPolicy(uses, context.host.clock);
  while (true) {
    let attempt: Attempt | undefined;
    try {
      attempt = await Attempt.begin(context, { run, uses, age, ...policy.next }, cancelled);
      attempt.onEnd(policy.noteEnd.bind(policy, attempt));
      const finish = context.host.observer?.attemptBegan(factsOf(transaction, attempt));
      const result = runAttempt(transaction, attempt);
      return await (finish === undefined ? result : observed(finish, result));
    } catch (error) {
      if (!(error instanceof MongrelError)) throw error;
      if (!isTransient(error) && !transaction.mustCommit) throw error;
      const { cause, leastPauseMs } = policy.afterLoss(error, attempt);
      await activity.backOff(cause, cancelled, { leastPauseMs });
    }
  }
}

function factsOf({ context, run, activity }: Transaction<unknown>, { id }: Attempt): AttemptFacts {
  return {
    installation: context.store.installation,
    run,
    transaction: activity.name,
    isCompensation: activity.kind === 'compensating',
    attempt: activity.attempts,
    branch: id,
  };
}

async function runAttempt<Result>(
  transaction: Transaction<Result>,
  attempt: Attempt,
): Promise<Result> {
  let committed = false;
  try {
    const result = await runSteps(transaction, attempt);
    if (attempt.databases.length === 0) return result;
    const { cancelled } = transaction;
    // With no pause before the commit begins, from when a pivot refuses to be cancelled.
    if (cancelled.aborted) {
      await attempt.rollBack();
      throw cancelled.reason;
    }
    await transaction.committing(result, (log) =>
      commit({ ...transaction, log }, attempt, cancelled),
    );
    committed = true;
    return result;
  } finally {
    attempt.end(committed);
  }
}

/** The only part of an attempt that may be cancelled. */
async function runSteps<Result>(
  transaction: Transaction<Result>,
  attempt: Attempt,
): Promise<Result> {
  const { cancelled, context } = transaction;
  const interrupt = (): void => void attempt.rollBack();
  cancelled.addEventListener('abort', interrupt);
  try {
    cancelled.throwIfAborted();
    context.order.beginCheck(attempt);
    const result = await believedSteps(transaction, attempt);
    attempt.endSteps();
    return result;
  } catch (error) {
    await attempt.rollBack();
    throw cancelled.aborted ? cancelled.reason : error;
  } finally {
    cancelled.removeEventListener('abort', interrupt);
  }
}

async function believedSteps<Result>(
  transaction: Transaction<Result>,
  attempt: Attempt,
): Promise<Result> {
  try {
    return await transaction.steps(attempt);
  } catch (error) {
    if (hasCode(error, 'refused', 'failed')) await attempt.validate();
    throw error;
  }
}
