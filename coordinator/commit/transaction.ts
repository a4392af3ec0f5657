/** Runs a global transaction again and again, keeping its age, until it commits or truly fails. */
import { observed, type AttemptFacts } from '../../host/observer.js';
import type { CancelToken } from '../../host/cancellation.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import { isTransient } from './retry-state.js';
import { Attempt } from './attempt.js';
import { commit, type Committer, type DecisionLog } from './commit.js';
import type { Participant } from './roles.js';
import { RetryPolicy } from './retry-policy.js';

export interface GlobalTransaction<Result> extends Omit<Committer, 'log'> {
  readonly run: string;
  readonly participants: readonly Participant[];
  /** It has no other way to end than to commit, so even a refusal is tried again. */
  readonly mustCommit: boolean;
  /** Stops it, unless it has begun to commit. */
  readonly cancelled: CancelToken;
  /** Runs the steps from the start. */
  steps(attempt: Attempt): Promise<Result>;
  /** Wraps the commit of those steps, and gives it the log to record its decision in. */
  committing(result: Result, commit: (log: DecisionLog) => Promise<void>): Promise<void>;
}

export async function runTransaction<Result>(
  transaction: GlobalTransaction<Result>,
): Promise<Result> {
  const { context, retryState, cancelled, run, participants } = transaction;
  const age = context.attemptTable.nextStamp();
  const policy = new RetryPolicy(participants, context.host.clock);
  while (true) {
    let attempt: Attempt | undefined;
    try {
      attempt = await Attempt.begin(context, { run, participants, age, ...policy.next }, cancelled);
      attempt.onEnd(policy.noteEnd.bind(policy, attempt));
      const finish = context.host.observer?.attemptBegan(factsOf(transaction, attempt));
      const result = runAttempt(transaction, attempt);
      return await (finish === undefined ? result : observed(finish, result));
    } catch (error) {
      if (!(error instanceof MongrelError)) throw error;
      if (!isTransient(error) && !transaction.mustCommit) throw error;
      const { cause, leastPauseMs } = policy.afterLoss(error, attempt);
      await retryState.backOff(cause, cancelled, {
        leastPauseMs,
        mayFail: !transaction.mustCommit,
      });
    }
  }
}

function factsOf(
  { context, run, retryState }: GlobalTransaction<unknown>,
  { id }: Attempt,
): AttemptFacts {
  return {
    installation: context.installation,
    run,
    transaction: retryState.name,
    isCompensation: retryState.kind === 'compensating',
    attempt: retryState.attempts,
    branch: id,
  };
}

async function runAttempt<Result>(
  transaction: GlobalTransaction<Result>,
  attempt: Attempt,
): Promise<Result> {
  let committed = false;
  try {
    const result = await runSteps(transaction, attempt);
    if (attempt.databases.length === 0) return result;
    const { cancelled } = transaction;
    // Do not await between this check and the commit: once it starts, a pivot cannot be cancelled.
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
  transaction: GlobalTransaction<Result>,
  attempt: Attempt,
): Promise<Result> {
  const { cancelled, context } = transaction;
  const interrupt = (): void => void attempt.rollBack();
  cancelled.addEventListener('abort', interrupt);
  try {
    cancelled.throwIfAborted();
    context.order.beginCheck(attempt);
    const result = await runStepsValidatingRefusal(transaction, attempt);
    attempt.endSteps();
    return result;
  } catch (error) {
    await attempt.rollBack();
    throw cancelled.aborted ? cancelled.reason : error;
  } finally {
    cancelled.removeEventListener('abort', interrupt);
  }
}

/** A refusal or an error ends the transaction only if the reads behind it belong to one moment. */
async function runStepsValidatingRefusal<Result>(
  transaction: GlobalTransaction<Result>,
  attempt: Attempt,
): Promise<Result> {
  try {
    return await transaction.steps(attempt);
  } catch (error) {
    if (hasCode(error, 'refused', 'failed')) await attempt.validate();
    throw error;
  }
}
