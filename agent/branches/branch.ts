/**
 * One branch: the part of a global transaction's attempt that runs at this agent's database.
 *
 * Each method looks its event up in the tables of states.ts, and then makes the calls to the enforcer,
 * the compensation log and the engine. outcome.ts has those that commit or roll back. Calls on a
 * branch run one after another. Only a request to vote and an interruption take effect on arrival.
 *
 * A branch enters a state that is in doubt before it sends the prepare or the commit, because a
 * request that goes unanswered may still have taken effect.
 */
import type { LocalTransaction, Outcome } from '../../engines/engine.js';
import type { Release } from '../../host/admission-queue.js';
import { CancelSource } from '../../host/cancellation.js';
import { SerialQueue } from '../../host/serial-queue.js';
import type { AgentRequest, BranchRole, BranchStart } from '../../proto/services.js';
import { MongrelError, asMongrelError, invariant } from '../../values/errors.js';
import type { BranchOrdering } from '../enforcers/branch-ordering.js';
import type { AgentContext } from './context.js';
import { commitInOnePhase, finishPrepared, learnLocalOutcome, rollBack } from './outcome.js';
import { rulesOutCommit, settleInterim, type LocalBranch } from './outcome.js';
import { endAction, isInDoubt, stateAfter, voteEvent } from './states.js';
import type { BranchState, ProgressEvent } from './states.js';
import { StepExecutor, leavesBranchReadable } from './step-executor.js';

export interface Ending {
  /** The error that answers calls which arrive afterwards. */
  readonly cause: MongrelError;
  /** In its database, if that is known for certain. */
  readonly outcome?: Outcome | undefined;
}

type OnEnd = (ending: Ending) => void;

const unknownStart = { run: '', age: 0, waitDie: false, snapshotAtOnce: false, graceMs: 0 };
const alreadyEnded = new MongrelError('conflict', 'the branch has already ended');
/** The branch is rolled back: it was wounded, or under wait-die it may not wait. */
const abortedForOlder = new MongrelError('conflict', 'gave way to an older transaction');

export class Branch {
  readonly id: string;
  /** Whether a step is running, or waiting to; and since when that has been so. */
  activity: { readonly busy: boolean; readonly sinceMs: number };
  readonly #context: AgentContext;
  readonly #start: BranchStart;
  readonly #ordering: BranchOrdering;
  readonly #local: LocalBranch;
  readonly #executor: StepExecutor;
  readonly #onEnd: OnEnd;
  readonly #calls = new SerialQueue();
  readonly #interrupted = new CancelSource();
  #state: BranchState = 'working';
  #role: BranchRole | undefined;
  #vote: Promise<number> | undefined;
  #releaseSlot: Release | undefined;

  private constructor(
    context: AgentContext,
    id: string,
    start: BranchStart,
    ordering: BranchOrdering,
    onEnd: OnEnd,
  ) {
    this.id = id;
    this.activity = { busy: false, sinceMs: context.host.clock.now() };
    this.#start = start;
    this.#ordering = ordering;
    this.#context = context;
    const name = { owner: context.compensationLog.id, id };
    this.#local = { context, name, ordering, transaction: undefined, outcome: undefined };
    this.#executor = new StepExecutor(context, id, start.run, this.#interrupted.signal);
    this.#onEnd = onEnd;
  }

  static begin(
    context: AgentContext,
    id: string,
    start: BranchStart,
    epoch: number,
    onEnd: OnEnd,
  ): Branch {
    const ordering = context.enforcer.join({ branch: id, start, epoch });
    return new Branch(context, id, start, ordering, onEnd);
  }

  /** A branch that an earlier process prepared with this stamp, or left interim. */
  static recover(
    context: AgentContext,
    id: string,
    found: number | 'interim',
    onEnd: OnEnd,
  ): Branch {
    const exclusive = found === 'interim';
    const start = { ...unknownStart, stamp: exclusive ? 0 : found, exclusive };
    const ordering = context.enforcer.rejoin({ branch: id, start, epoch: 0 }, !exclusive);
    const branch = new Branch(context, id, start, ordering, onEnd);
    branch.#state = found === 'interim' ? 'interim' : 'prepared';
    branch.#releaseSlot = context.admission.forceAcquire(start);
    return branch;
  }

  /** The branch that this one compensates. */
  get undoes(): string | undefined {
    const { compensationLog } = this.#context;
    return this.#executor.compensated?.branch ?? compensationLog.branch(this.id)?.undoes;
  }

  get age(): number {
    return this.#start.age;
  }

  /** 0 while it has none, or where the order does not depend on snapshots. */
  get snapshot(): number {
    return this.#local.transaction?.footprint?.snapshot ?? 0;
  }

  get isAdmitted(): boolean {
    return this.#releaseSlot !== undefined;
  }

  /** Whether it has a local transaction, and so a connection. */
  get hasBegun(): boolean {
    return this.#local.transaction !== undefined;
  }

  get state(): BranchState {
    return this.#state;
  }

  get inDoubt(): boolean {
    return isInDoubt(this.#state);
  }

  /** Begins the local transaction ahead of the first step. Should this fail, that step is told why. */
  open(): void {
    this.#whileBusy(() => Promise.resolve()).catch(() => undefined);
  }

  step<T>(run: (executor: StepExecutor, transaction: LocalTransaction) => Promise<T>): Promise<T> {
    return this.#whileBusy(async (transaction) => {
      const result = await run(this.#executor, transaction);
      this.#ordering.afterStep(transaction);
      await this.#context.host.reach('agent.step-done');
      this.#check('step');
      return result;
    });
  }

  /** Checks that what the branch has read is serializable, so that its refusal can be trusted. */
  validate(): Promise<void> {
    return this.#calls.run(async () => {
      const next = this.#check('validate');
      const transaction = this.#requireTransaction();
      this.#state = next;
      await this.#ordering.beforeValidate(transaction);
      await transaction.validate(this.#ordering.sentinel);
      this.#check('validate');
    });
  }

  awaitEarlier(): Promise<void> {
    return this.#ordering.awaitEarlier();
  }

  /** Later branches need not wait for this one. It stays open, and goes on waiting for its lock. */
  allowOvertaking(): void {
    this.#ordering.allowOvertaking();
  }

  /** Resolves for yes, with the branch's position in the local order, which it takes on arrival. */
  vote(request: AgentRequest<'vote'>): Promise<number> {
    return (this.#vote ??= this.#castVote(request));
  }

  async #castVote(request: AgentRequest<'vote'>): Promise<number> {
    const { role, stamp, isFinal } = request;
    const next = this.#check('askToVote');
    const transaction = this.#requireTransaction();
    const isAlone = this.#start.exclusive || this.#context.admission.capacity === 1;
    invariant(role !== 'EARLY' || isAlone, 'a branch that commits early is alone');
    const position = this.#ordering.askToVote(request, transaction);
    this.#state = next;
    this.#role = role;
    return this.#calls.run(async () => {
      await Promise.all([
        this.#ordering.beforeVote(transaction, this.#interrupted.signal),
        this.#logVote(isFinal),
        this.#context.stamps.note(stamp),
      ]);
      this.#advance(voteEvent(role));
      if (this.#state === 'prepared') await transaction.prepare(position, this.#ordering.sentinel);
      this.#ordering.afterVote();
      await this.#context.host.reach('agent.voted');
      return position;
    });
  }

  /**
   * An ordinary branch commits now, and is compensated should the transaction abort. A compensation
   * has no undo of its own, so it goes the other way: it stays open, and is redone if it is lost.
   */
  commitEarly(): Promise<void> {
    return this.#calls.run(async () => {
      invariant(this.#role === 'EARLY', 'only a branch that voted as early commits early');
      this.#advance('commitEarly');
      if (this.#executor.compensated !== undefined) return;
      await commitInOnePhase(this.#local, this.#requireTransaction());
    });
  }

  /**
   * Commits in one phase, which decides the global transaction. A `lone` branch has not voted. After
   * an error, only the marker tells whether it committed.
   */
  decide(lone: boolean, isFinal: boolean): Promise<void> {
    return this.#calls.run(async () => {
      if (lone) {
        this.#advance('askToVote');
        await this.#logVote(isFinal);
      }
      this.#advance('decide');
      try {
        await commitInOnePhase(this.#local, this.#requireTransaction());
      } catch (error) {
        if (rulesOutCommit(error)) await this.#end();
        throw error;
      }
      await this.#end();
    });
  }

  /** Makes the outcome take effect. If this rejects the branch is still there: call it again. */
  finish(outcome: Outcome, byHand = false): Promise<void> {
    if (outcome === 'aborted') this.#interrupt(alreadyEnded);
    return this.#calls.run(async () => {
      const action = endAction(this.#state, outcome);
      invariant(action !== 'illegal', 'only a branch in doubt is told to commit');
      switch (action) {
        case 'ignore':
          return;
        case 'rollBack':
          await this.#rollBack();
          break;
        case 'finishPrepared':
          await finishPrepared(this.#local, outcome);
          break;
        case 'settleInterim':
          await settleInterim(this.#local, outcome, byHand);
          break;
        case 'learnLocalOutcome':
          await learnLocalOutcome(this.#local);
      }
      await this.#end();
    });
  }

  /** Rolls back, unless the branch is in doubt by the time that its running call is over. */
  abandon(cause: MongrelError): void {
    this.#interrupt(cause);
    const ended = this.#calls.run(async () => {
      if (endAction(this.#state, 'abandon') !== 'rollBack') return;
      await this.#rollBack();
      await this.#end();
    });
    ended.catch((error: unknown) => this.#logError(error, 'could not abandon a branch'));
  }

  /** True if the branch is going to roll back, and so free its slot for the older transaction. */
  #wound(): boolean {
    if (endAction(this.#state, 'wound') !== 'rollBack') return false;
    this.abandon(abortedForOlder);
    return true;
  }

  /** Makes the running call, or the wait for admission, fail soon. A rollback is queued behind it. */
  #interrupt(cause: MongrelError): void {
    if (endAction(this.#state, 'abandon') !== 'rollBack' || this.#interrupted.aborted) return;
    this.#interrupted.abort(cause);
    // Rolling back now cancels a running statement. A branch that is voting waits for the queued one.
    if (this.#state !== 'voted') this.#local.transaction?.rollback().catch(() => undefined);
  }

  /** The first call waits for admission, and begins the local transaction. */
  #whileBusy<T>(call: (transaction: LocalTransaction) => Promise<T>): Promise<T> {
    return this.#calls.run(async () => {
      this.#advance('step');
      this.activity = { busy: true, sinceMs: this.#context.host.clock.now() };
      try {
        return await call(this.#local.transaction ?? (await this.#beginTransaction()));
      } catch (error) {
        throw await this.#afterFailedStep(error);
      } finally {
        this.activity = { busy: false, sinceMs: this.#context.host.clock.now() };
      }
    });
  }

  async #beginTransaction(): Promise<LocalTransaction> {
    const { admission, engine } = this.#context;
    const { age, exclusive, waitDie } = this.#start;
    const { signal } = this.#interrupted;
    await this.#ordering.beforeAdmission(signal);
    const waitDieError = waitDie ? abortedForOlder : undefined;
    const wound = (): boolean => this.#wound();
    this.#releaseSlot = await admission.enter({ age, exclusive, wound, waitDieError }, signal);
    this.#ordering.beforeBegin();
    const transaction = await engine.begin(this.#local.name);
    this.#local.transaction = transaction;
    this.#check('step');
    await this.#ordering.afterBegin(transaction);
    return transaction;
  }

  /** Gives the error with which the step's call is answered. */
  async #afterFailedStep(error: unknown): Promise<MongrelError> {
    const { signal } = this.#interrupted;
    // A statement that was cancelled from here fails with an error that says nothing useful.
    if (signal.aborted) return signal.reason as MongrelError;
    const cause = asMongrelError(error);
    if (this.#local.transaction !== undefined && leavesBranchReadable(this.#executor, error)) {
      this.#advance('stepRefused');
    } else {
      this.#interrupted.abort(cause);
      await this.#rollBack();
      await this.#end();
    }
    return cause;
  }

  /** A final branch is never compensated, so it logs nothing, unless it commits early. */
  async #logVote(isFinal: boolean): Promise<void> {
    const isEarly = this.#role === 'EARLY';
    if (isEarly || !isFinal) await this.#context.compensationLog.logVote(this.#executor, isEarly);
    await this.#context.host.reach('agent.log-forced');
  }

  #rollBack(): Promise<void> {
    return rollBack(this.#local, this.#role === 'EARLY', (error) =>
      this.#logError(error, 'could not log a rollback'),
    );
  }

  async #end(): Promise<void> {
    this.#state = 'ended';
    const leaving = this.#ordering.leave();
    this.#releaseSlot?.();
    const cause = (this.#interrupted.reason as MongrelError | undefined) ?? alreadyEnded;
    this.#onEnd({ cause, outcome: this.#local.outcome });
    await leaving;
  }

  /** Gives the state after the event. Throws if the branch was interrupted, or the table refuses it. */
  #check(event: ProgressEvent): BranchState {
    this.#interrupted.throwIfAborted();
    const next = stateAfter(this.#state, event);
    if (next === undefined) throw new MongrelError('conflict', `the branch is ${this.#state}`);
    return next;
  }

  #advance(event: ProgressEvent): void {
    this.#state = this.#check(event);
  }

  #requireTransaction(): LocalTransaction {
    const { transaction } = this.#local;
    if (transaction === undefined) throw new MongrelError('conflict', 'the branch has run no step');
    return transaction;
  }

  #logError(err: unknown, message: string): void {
    this.#context.host.log.error({ run: this.#start.run, branch: this.id, err }, message);
  }
}
