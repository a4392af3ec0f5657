/**
 * The I/O of global commit: one method for each state of protocol.ts, which describes the states
 * and chooses their order.
 *
 * A method rejects only if the coordinator is stopping, or if a call has failed so often that the
 * run needs attention. The entry then stays as it is, and `resumeCommit` goes on from it later.
 */
import type { CancelToken } from '../../host/cancellation.js';
import type { NamedPoint } from '../../host/points.js';
import type { AgentReply, BranchRole } from '../../proto/services.js';
import { invariant } from '../../values/errors.js';
import { linkTo } from '../agents/link.js';
import type { LocalPosition } from '../order/certifier.js';
import type { Decision } from '../state/entries.js';
import type { StoredEntry } from '../state/store.js';
import type { Attempt } from './attempt.js';
import type { CommitContext } from './context.js';
import { isFinalState, nextState, resumedState } from './protocol.js';
import type { ActiveState, CommitState, Results } from './protocol.js';
import { NeedsAttention, type RetryState } from './retry-state.js';

/** The run's side of one attempt. Its writes are repeated until they are durable. */
export interface DecisionLog {
  /** Writes the entry. It is pending if the decision has a decider, and otherwise confirmed at once. */
  record(decision: Decision): Promise<void>;
  /** Confirms the pending entry: the decider has committed. */
  confirm(): void;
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

/**
 * Commits an attempt whose branches have run all their steps. It resolves once every database has
 * committed, and rejects with the cause once the attempt is known to have aborted.
 */
export async function commit(
  committer: Committer,
  attempt: Attempt,
  cancelled: CancelToken,
): Promise<void> {
  const decision = { attempt: attempt.id, ...attempt.roles() };
  const actions = new CommitActions(committer, decision, { attempt, cancelled });
  if (!(await actions.runFrom('voting'))) throw actions.abortCause;
}

/** Finishes an attempt whose entry an earlier process wrote, whichever way it turns out. */
export async function resumeCommit(
  committer: Committer,
  decision: Decision,
  stored: StoredEntry,
): Promise<void> {
  await new CommitActions(committer, decision).runFrom(resumedState(decision, stored));
}

type Actions = { [State in ActiveState]: () => Promise<Results[State]> };

/** What only the process that ran the attempt's steps has. */
interface Live {
  readonly attempt: Attempt;
  readonly cancelled: CancelToken;
}

type Delivery = 'aborted' | 'committed' | 'committed, with proof';

class CommitActions implements Actions {
  abortCause: unknown;
  readonly #committer: Committer;
  readonly #decision: Decision;
  readonly #live: Live | undefined;
  #missingAt: readonly string[] = [];

  constructor(committer: Committer, decision: Decision, live?: Live) {
    this.#committer = committer;
    this.#decision = decision;
    this.#live = live;
  }

  /** Gives whether the attempt has committed. */
  async runFrom(first: ActiveState): Promise<boolean> {
    let state: CommitState = first;
    while (!isFinalState(state)) state = nextState(this.#decision, state, await this[state]());
    if (state === 'branchMissing') throw this.#missingBranches();
    return state === 'committed';
  }

  /** The mode's commit check gives the stamp, and may spare a lone branch the vote. */
  async voting(): Promise<Results['voting']> {
    const { attempt } = this.#requireLive();
    // Do not await between taking the stamp and sending the votes: agents must get them in order.
    const vote = (stamp: number): Promise<LocalPosition[]> =>
      Promise.all(attempt.databases.map((name) => attempt.vote(name, this.#roleOf(name), stamp)));
    await this.#reach('coordinator.steps-done');
    try {
      await this.#committer.context.order.commitCheck(attempt, vote);
    } catch (error) {
      this.abortCause = error;
      return 'no';
    }
    await this.#reach('coordinator.votes-in');
    return 'yes';
  }

  async rollingBack(): Promise<'done'> {
    await this.#requireLive().attempt.rollBack();
    return 'done';
  }

  async recording(): Promise<Results['recording']> {
    const { attempt, cancelled } = this.#requireLive();
    // A final transaction cannot be compensated, so this is the last chance to honour an abort.
    // Do not await between this check and `record`, from which on the run refuses to be aborted.
    if (attempt.isFinal && cancelled.aborted) {
      this.abortCause = cancelled.reason;
      return 'cancelled';
    }
    await this.#committer.log.record(this.#decision);
    return 'done';
  }

  async committingEarly(): Promise<Results['committingEarly']> {
    const { attempt } = this.#requireLive();
    const { early, attempt: branch } = this.#decision;
    await this.#reach('coordinator.decider-logged');
    if (early.length === 0) return 'done';
    try {
      await Promise.all(early.map((name) => attempt.send(name, 'commitEarly', { branch })));
      await this.#reach('coordinator.early-commits-done');
      return 'done';
    } catch (error) {
      this.abortCause = error;
      return 'failed';
    }
  }

  async releasingDecider(): Promise<'done'> {
    await this.#requireLive().attempt.rollBack([this.#decider()]);
    return 'done';
  }

  async deciding(): Promise<Results['deciding']> {
    const { attempt } = this.#requireLive();
    const request = { branch: attempt.id, lone: !attempt.hasVoted, isFinal: attempt.isFinal };
    try {
      await attempt.send(this.#decider(), 'decide', request);
      return 'done';
    } catch (error) {
      this.abortCause = error;
      return 'failed';
    }
  }

  async askingDecider(): Promise<Results['askingDecider']> {
    const { context, retryState, halted } = this.#committer;
    const ask = (): Promise<AgentReply<'resolve'>> =>
      linkTo(context, this.#decider()).call('resolve', { branch: this.#decision.attempt });
    return (await retryState.retryUntilDone(ask, halted)).committed ? 'committed' : 'aborted';
  }

  async confirming(): Promise<'done'> {
    if (this.#live !== undefined) await this.#reach('coordinator.decider-committed');
    this.#committer.log.confirm();
    return 'done';
  }

  async deliveringCommit(): Promise<Results['deliveringCommit']> {
    const { prepared, early } = this.#decision;
    if (this.#live !== undefined) await this.#reach('coordinator.decision-logged');
    [this.#missingAt] = await Promise.all([
      this.#deliver(prepared, 'committed, with proof'),
      this.#deliver(early, 'committed'),
    ]);
    return this.#missingAt.length > 0 ? 'missing' : 'done';
  }

  async deliveringAbort(): Promise<'done'> {
    const { prepared, early } = this.#decision;
    await Promise.all([
      Promise.allSettled(prepared.map((database) => this.#finish(database, 'aborted'))),
      this.#deliver(early, 'aborted'),
    ]);
    return 'done';
  }

  async settlingCommit(): Promise<'done'> {
    await this.#reach('coordinator.outcome-delivered');
    await this.#committer.log.settle(this.#decision, true);
    return 'done';
  }

  async settlingAbort(): Promise<'done'> {
    await this.#committer.log.settle(this.#decision, false);
    return 'done';
  }

  async redelivering(): Promise<'done'> {
    await this.#deliver([...this.#decision.prepared, ...this.#decision.early], 'committed');
    return 'done';
  }

  /** Repeats `finish` until every one of the databases answers. Gives those whose branch is missing. */
  async #deliver(databases: readonly string[], delivery: Delivery): Promise<string[]> {
    const { retryState, halted } = this.#committer;
    const replies = await Promise.all(
      databases.map((name) =>
        retryState.retryUntilDone(() => this.#finish(name, delivery), halted),
      ),
    );
    return databases.filter((_, index) => replies[index]?.isMissing);
  }

  #finish(database: string, delivery: Delivery): Promise<AgentReply<'finish'>> {
    const { context, byHand = false } = this.#committer;
    return linkTo(context, database).call('finish', {
      branch: this.#decision.attempt,
      committed: delivery !== 'aborted',
      byHand,
      needsProof: delivery === 'committed, with proof',
    });
  }

  #missingBranches(): NeedsAttention {
    const { retryState, log } = this.#committer;
    const where = this.#missingAt.map((name) => `database ${name} (${log.describeWorkAt(name)})`);
    return new NeedsAttention(
      `${retryState.subject} has committed elsewhere, but its prepared branch is gone without a commit from ${where.join(' and ')}: ` +
        'somebody rolled it back, or a restore or a failover lost it; do that work there by hand, and resolve the run as done',
      { kind: 'settlement', committed: this.#decision.attempt },
    );
  }

  #roleOf(database: string): BranchRole {
    if (database === this.#decision.decider) return 'DECIDER';
    return this.#decision.early.includes(database) ? 'EARLY' : 'PREPARED';
  }

  #decider(): string {
    invariant(this.#decision.decider !== undefined, 'two-phase commit has no decider to call');
    return this.#decision.decider;
  }

  #requireLive(): Live {
    invariant(this.#live !== undefined, 'a resumed commit starts after its attempt is over');
    return this.#live;
  }

  #reach(point: NamedPoint): Promise<void> | void {
    return this.#committer.context.host.reach(point);
  }
}
