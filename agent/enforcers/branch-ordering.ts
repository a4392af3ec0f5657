/** An enforcer is a list of interceptors. A branch calls their hooks, in order, at each stage of its life. */
import type { CancelToken } from '../../host/cancellation.js';
import type { AgentRequest, BranchStart } from '../../proto/services.js';
import type { LocalTransaction, Sentinel } from '../../engines/engine.js';

/** What the interceptors of an enforcer know of one branch. */
export interface OrderState {
  readonly branch: string;
  readonly start: BranchStart;
  /** The epoch of its coordinator. */
  readonly epoch: number;
  /** In the global order. In the commit-order modes it is 0 until the branch asks to vote. */
  stamp: number;
  /** In this database's order: the stamp, unless an interceptor has something of its own to report. */
  position: number;
  vote?: AgentRequest<'vote'>;
  sentinel?: Sentinel | undefined;
}

export type Joining = Pick<OrderState, 'branch' | 'start' | 'epoch'>;

/** What one interceptor does at each moment of a branch's life, in the order in which they come. */
export interface Hooks {
  beforeAdmission?(signal: CancelToken): Promise<void>;
  /** The engine is asked to begin straight afterwards, with no await in between. */
  beforeBegin?(): void;
  afterBegin?(local: LocalTransaction): Promise<void>;
  afterStep?(local: LocalTransaction): void;
  /** Its transaction waits for a lock, here or elsewhere, so later branches need not wait for it. */
  allowOvertaking?(): void;
  /** Instead of a vote, before a step's refusal is trusted. */
  beforeValidate?(local: LocalTransaction): Promise<void> | void;
  /** Only with several coordinators. The branch is about to get its stamp. */
  awaitEarlier?(): Promise<void>;
  /** Called as the request arrives, and so in the order in which the requests were sent. */
  askToVote?(local: LocalTransaction): void;
  beforeVote?(local: LocalTransaction, signal: CancelToken): Promise<void> | void;
  /** Its yes is about to be sent. */
  afterVote?(): void;
  beforeCommit?(): Promise<void>;
  leave?(): Promise<void> | void;
}

/** A hook, or the interceptor itself, throws `conflict` if the branch can no longer keep its position. */
export type Interceptor = (state: OrderState) => Hooks;

/** Runs an enforcer's hooks for one branch. A lone branch may commit without ever asking to vote. */
export class BranchOrdering {
  readonly #state: OrderState;
  readonly #hooks: readonly Hooks[];

  constructor(joining: Joining, interceptors: readonly Interceptor[]) {
    const { stamp } = joining.start;
    this.#state = { ...joining, stamp, position: stamp };
    this.#hooks = interceptors.map((interceptor) => interceptor(this.#state));
  }

  /** The sentinel that orders the branch, once `beforeVote` or `beforeValidate` has resolved. */
  get sentinel(): Sentinel | undefined {
    return this.#state.sentinel;
  }

  async beforeAdmission(signal: CancelToken): Promise<void> {
    for (const hooks of this.#hooks) if (hooks.beforeAdmission) await hooks.beforeAdmission(signal);
  }

  beforeBegin(): void {
    for (const hooks of this.#hooks) hooks.beforeBegin?.();
  }

  async afterBegin(local: LocalTransaction): Promise<void> {
    for (const hooks of this.#hooks) if (hooks.afterBegin) await hooks.afterBegin(local);
  }

  afterStep(local: LocalTransaction): void {
    for (const hooks of this.#hooks) hooks.afterStep?.(local);
  }

  allowOvertaking(): void {
    for (const hooks of this.#hooks) hooks.allowOvertaking?.();
  }

  async beforeValidate(local: LocalTransaction): Promise<void> {
    for (const hooks of this.#hooks) await hooks.beforeValidate?.(local);
  }

  async awaitEarlier(): Promise<void> {
    for (const hooks of this.#hooks) await hooks.awaitEarlier?.();
  }

  /** Gives the branch's position. */
  askToVote(vote: AgentRequest<'vote'>, local: LocalTransaction): number {
    this.#state.vote = vote;
    this.#state.stamp = this.#state.position = vote.stamp;
    for (const hooks of this.#hooks) hooks.askToVote?.(local);
    return this.#state.position;
  }

  async beforeVote(local: LocalTransaction, signal: CancelToken): Promise<void> {
    for (const hooks of this.#hooks) if (hooks.beforeVote) await hooks.beforeVote(local, signal);
  }

  afterVote(): void {
    for (const hooks of this.#hooks) hooks.afterVote?.();
  }

  async beforeCommit(): Promise<void> {
    for (const hooks of this.#hooks) if (hooks.beforeCommit) await hooks.beforeCommit();
  }

  /** Every interceptor is told at once, so that the next branch need not wait for a slow one. */
  async leave(): Promise<void> {
    for (const leaving of this.#hooks.map((hooks) => hooks.leave?.())) if (leaving) await leaving;
  }
}
