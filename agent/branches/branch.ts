/**
 * The agent's side of the commit protocols, for one branch.
 *
 *     working ── vote ──► prepared ─────────────────────────────── finish ──► ended
 *        │                holding ── decide ──► (unsure) ───────────────────► ended
 *        │                   └──── commitEarly ──► interim ─────── finish ──► ended
 *        └── a lost conflict, a wound, a lost session, or finish ───────────► ended
 *
 * Until it has made a promise a branch may be abandoned at any moment. From `prepared` or
 * `interim` on, only the coordinator's word ends it.
 */
import type { Release } from '../../host/admission-queue.js';
import { CancelSource } from '../../host/cancellation.js';
import type { AgentRequest, BranchRole, BranchStart } from '../../proto/services.js';
import { MongrelError, asMongrelError, hasCode, invariant } from '../../values/errors.js';
import { undoLocally } from './local-undo.js';
import type { BranchOrdering } from '../enforcers/branch-ordering.js';
import type { BranchName, LocalTransaction, Outcome } from '../../engines/engine.js';
import type { AgentContext } from './context.js';
import { StepExecutor, leavesBranchReadable } from './step-executor.js';

type State =
  /** Running steps, or waiting for the next. */
  | 'working'
  /** A step refused or failed. It can be validated, and never committed. */
  | 'rollbackOnly'
  /** Has asked to vote or has voted without preparing. No longer a victim. */
  | 'voted'
  /** Prepared in the database, or possibly so. */
  | 'prepared'
  /** Keeps every other global transaction out until its outcome has taken effect. */
  | 'interim'
  /** A one-phase commit went unanswered. */
  | 'outcomeUnknown'
  | 'ended';

export interface Ending {
  /** What late calls are answered with. */
  readonly cause: MongrelError;
  /** In its database, if that is known for certain. */
  readonly outcome?: Outcome | undefined;
}

type OnEnd = (ending: Ending) => void;

const unknownStart = { run: '', age: 0, waitDie: false, snapshotAtOnce: false, graceMs: 0 };
const over = new MongrelError('conflict', 'the branch has already ended');
const gaveWay = new MongrelError('conflict', 'gave way to an older transaction');

export class Branch {
  readonly id: string;
  /** Whether a step is running, or waiting to; and since when that has been so. */
  activity: { readonly busy: boolean; readonly sinceMs: number };
  readonly #context: AgentContext;
  readonly #start: BranchStart;
  readonly #ordering: BranchOrdering;
  readonly #name: BranchName;
  readonly #work: StepExecutor;
  readonly #onEnd: OnEnd;
  readonly #abandoned = new CancelSource();
  #state: State = 'working';
  #outcome: Outcome | undefined;
  #role: BranchRole | undefined;
  #vote: Promise<number> | undefined;
  #local: LocalTransaction | undefined;
  #releaseSlot: Release | undefined;
  #previousCall: Promise<unknown> = Promise.resolve();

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
    this.#name = { owner: context.daemon.id, id };
    this.#work = new StepExecutor(context, id, start.run, this.#abandoned.signal);
    this.#onEnd = onEnd;
  }

  static begin(
    context: AgentContext,
    id: string,
    start: BranchStart,
    epoch: number,
    onEnd: OnEnd,
  ): Branch {
    return new Branch(
      context,
      id,
      start,
      context.enforcer.join({ branch: id, start, epoch }),
      onEnd,
    );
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
    return this.#work.compensated?.branch ?? this.#context.daemon.branch(this.id)?.undoes;
  }

  get age(): number {
    return this.#start.age;
  }

  /** Whether it may have been waiting inside the engine since then: in a step, or for the ticket. */
  mayWaitSince(thenMs: number): boolean {
    return (this.activity.busy || this.#state === 'voted') && this.activity.sinceMs <= thenMs;
  }

  /** 0 while it has none, or where snapshots play no part in the order. */
  get snapshot(): number {
    return this.#local?.footprint?.snapshot ?? 0;
  }

  get isAdmitted(): boolean {
    return this.#releaseSlot !== undefined;
  }

  get inDoubt(): boolean {
    return (
      this.#state === 'prepared' || this.#state === 'interim' || this.#state === 'outcomeUnknown'
    );
  }

  /** Begins the local transaction ahead of the first step. Should this fail, that step is told why. */
  open(): void {
    this.#whileBusy(() => Promise.resolve()).catch(() => undefined);
  }

  work<T>(steps: (work: StepExecutor, local: LocalTransaction) => Promise<T>): Promise<T> {
    return this.#whileBusy(async (local) => {
      const result = await steps(this.#work, local);
      this.#ordering.afterStep(local);
      await this.#context.host.reach('agent.step-done');
      this.#expect('working');
      return result;
    });
  }

  validate(): Promise<void> {
    return this.#serially(async () => {
      const local = this.#expect('working', 'rollbackOnly') ?? this.#neverOpened();
      this.#state = 'rollbackOnly';
      await this.#ordering.beforeValidate(local);
      await local.validate(this.#ordering.sentinel);
      this.#expect('rollbackOnly');
    });
  }

  awaitEarlier(): Promise<void> {
    return this.#ordering.awaitEarlier();
  }

  giveWay(): void {
    this.#ordering.giveWay();
  }

  /** Resolves for yes, with its position in the local order. That place is taken at once. */
  vote(request: AgentRequest<'vote'>): Promise<number> {
    return (this.#vote ??= this.#castVote(request));
  }

  async #castVote(request: AgentRequest<'vote'>): Promise<number> {
    const { role, stamp, isFinal } = request;
    const local = this.#expect('working') ?? this.#neverOpened();
    const isAlone = this.#start.exclusive || this.#context.admission.capacity === 1;
    invariant(role !== 'EARLY' || isAlone, 'a branch that commits early is alone');
    const position = this.#ordering.askToVote(request, local);
    this.#state = 'voted';
    this.#role = role;
    return this.#serially(async () => {
      await Promise.all([
        this.#ordering.beforeVote(local, this.#abandoned.signal),
        this.#logVote(isFinal),
        this.#context.stamps.note(stamp),
      ]);
      this.#expect('voted');
      if (role === 'PREPARED') {
        // Set first: a prepare that goes unanswered may still have happened.
        this.#state = 'prepared';
        await local.prepare(position, this.#ordering.sentinel);
      }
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
    return this.#serially(async () => {
      invariant(this.#role === 'EARLY', 'only a branch that voted as early commits early');
      this.#expect('voted');
      this.#state = 'interim';
      if (this.#work.compensated === undefined) await this.#commitInOnePhase();
    });
  }

  /** Commits as the decision. After an error, only the marker tells whether it did. */
  decide(lone: boolean, isFinal: boolean): Promise<void> {
    return this.#serially(async () => {
      this.#expect(lone ? 'working' : 'voted');
      this.#state = 'voted';
      if (lone) await this.#logVote(isFinal);
      this.#expect('voted');
      this.#state = 'outcomeUnknown';
      try {
        await this.#commitInOnePhase();
      } catch (error) {
        if (rulesOutCommit(error)) await this.#end();
        throw error;
      }
      await this.#end();
    });
  }

  /** Makes the outcome take effect. If this rejects the branch is still there: call it again. */
  finish(outcome: Outcome, byHand = false): Promise<void> {
    if (outcome === 'aborted') this.#interrupt(over);
    return this.#serially(async () => {
      if (this.#state === 'ended') return;
      if (this.#state === 'prepared') await this.#finishPrepared(outcome);
      else if (this.#state === 'interim') await this.#settleInterim(outcome, byHand);
      else if (this.#state === 'outcomeUnknown') await this.#learnLocalOutcome();
      else await this.#rollBack(outcome);
      await this.#end();
    });
  }

  /** Gives way to an older transaction, unless it has asked to vote. True if it does. */
  #wound(): boolean {
    if (this.#state !== 'working' && this.#state !== 'rollbackOnly') return false;
    this.abandon(gaveWay);
    return true;
  }

  /** Rolls back, unless it has made a promise by the time that its running call is over. */
  abandon(cause: MongrelError): void {
    this.#interrupt(cause);
    const ended = this.#serially(async () => {
      if (this.inDoubt || this.#state === 'ended') return;
      await this.#rollBack('aborted');
      await this.#end();
    });
    ended.catch((error: unknown) => this.#logError(error, 'could not abandon a branch'));
  }

  /** The first call waits at the gate, and begins the local transaction. */
  #whileBusy<T>(call: (local: LocalTransaction) => Promise<T>): Promise<T> {
    return this.#serially(async () => {
      this.#expect('working');
      this.activity = { busy: true, sinceMs: this.#context.host.clock.now() };
      try {
        return await call(this.#local ?? (await this.#open()));
      } catch (error) {
        throw await this.#afterFailedStep(error);
      } finally {
        this.activity = { busy: false, sinceMs: this.#context.host.clock.now() };
      }
    });
  }

  async #open(): Promise<LocalTransaction> {
    const { admission, engine } = this.#context;
    const { age, exclusive, waitDie } = this.#start;
    const { signal } = this.#abandoned;
    await this.#ordering.beforeAdmission(signal);
    const claim = {
      age,
      exclusive,
      wound: () => this.#wound(),
      waitDieError: waitDie ? gaveWay : undefined,
    };
    this.#releaseSlot = await admission.enter(claim, signal);
    this.#ordering.beforeBegin();
    this.#local = await engine.begin(this.#name);
    this.#expect('working');
    await this.#ordering.afterBegin(this.#local);
    return this.#local;
  }

  async #afterFailedStep(error: unknown): Promise<MongrelError> {
    const { signal } = this.#abandoned;
    // A statement that was cancelled from here fails with an error that says nothing useful.
    if (signal.aborted) return signal.reason as MongrelError;
    const cause = asMongrelError(error);
    if (this.#local !== undefined && leavesBranchReadable(this.#work, error)) {
      this.#state = 'rollbackOnly';
    } else {
      this.#abandoned.abort(cause);
      await this.#rollBack('aborted');
      await this.#end();
    }
    return cause;
  }

  /** A final branch is never compensated, unless it commits ahead of the decision. */
  async #logVote(isFinal: boolean): Promise<void> {
    const isEarly = this.#role === 'EARLY';
    if (isEarly || !isFinal) await this.#context.daemon.logVote(this.#work, isEarly);
    await this.#context.host.reach('agent.log-forced');
  }

  async #commitInOnePhase(): Promise<void> {
    const { host } = this.#context;
    const local = this.#local ?? this.#neverOpened();
    try {
      await this.#ordering.beforeCommit();
      await host.reach('agent.before-commit');
      await local.commit(this.#ordering.sentinel);
    } catch (error) {
      await local.rollback();
      if (rulesOutCommit(error)) this.#noteOutcome('aborted');
      throw error;
    } finally {
      this.#local = undefined;
    }
    await host.reach('agent.committed');
    this.#noteOutcome('committed');
  }

  async #finishPrepared(outcome: Outcome): Promise<void> {
    const { daemon, engine, host } = this.#context;
    if (outcome === 'committed') {
      await this.#ordering.beforeCommit();
      await host.reach('agent.before-commit');
    }
    const local = this.#local;
    this.#local = undefined;
    const byName = (): Promise<void> => engine.finishPrepared(this.#name, outcome);
    try {
      if (local === undefined) await byName();
      else await (outcome === 'committed' ? local.commit() : local.rollback()).catch(byName);
      this.#outcome = outcome;
    } catch (error) {
      if (outcome === 'aborted' || !hasCode(error, 'mismatch')) throw error;
      // It ends all the same, or it would hold back every later branch. The log gets the global
      // outcome, and so keeps the undo steps for the work that a person is going to redo.
      this.#outcome = 'aborted';
    }
    if (outcome === 'committed') await host.reach('agent.committed');
    daemon.logOutcome(this.id, outcome);
  }

  /** Brings the database into line with the global outcome, before anyone else is let in. */
  async #settleInterim(outcome: Outcome, byHand: boolean): Promise<void> {
    const { daemon, host } = this.#context;
    await host.reach('agent.before-settle');
    if (this.#local !== undefined && outcome === 'committed') {
      // If this fails, the compensation is redone below.
      await this.#commitInOnePhase().catch(() => undefined);
    }
    await this.#learnLocalOutcome();
    const undoes = daemon.branch(this.id)?.undoes;
    const isOwed = outcome === (undoes === undefined ? 'aborted' : 'committed');
    if (isOwed && !byHand) await undoLocally(this.#context, this.id, undoes ?? this.id);
    await daemon.logSettled(this.id);
  }

  async #learnLocalOutcome(): Promise<void> {
    const { daemon, engine } = this.#context;
    await this.#local?.rollback();
    this.#local = undefined;
    if (daemon.branch(this.id)?.outcome !== undefined) return;
    this.#noteOutcome(await engine.fence(this.#name));
  }

  #noteOutcome(outcome: Outcome): void {
    this.#outcome = outcome;
    this.#context.daemon.logOutcome(this.id, outcome);
  }

  async #rollBack(outcome: Outcome): Promise<void> {
    invariant(outcome === 'aborted', 'only a branch that has made a promise is told to commit');
    const { daemon } = this.#context;
    await this.#local?.rollback();
    try {
      this.#noteOutcome('aborted');
      if (this.#role === 'EARLY') await daemon.logSettled(this.id);
    } catch (error) {
      // A restart would reach the same outcome from the marker.
      this.#logError(error, 'could not log a rollback');
    }
  }

  async #end(): Promise<void> {
    this.#state = 'ended';
    const leaving = this.#ordering.leave();
    this.#releaseSlot?.();
    const cause = (this.#abandoned.signal.reason as MongrelError | undefined) ?? over;
    this.#onEnd({ cause, outcome: this.#outcome });
    await leaving;
  }

  /** Makes the running step, or the wait at the gate, end soon. */
  #interrupt(cause: MongrelError): void {
    if (this.inDoubt || this.#state === 'ended' || this.#abandoned.signal.aborted) return;
    this.#abandoned.abort(cause);
    if (this.#state !== 'voted') this.#local?.rollback().catch(() => undefined);
  }

  #expect(...states: State[]): LocalTransaction | undefined {
    this.#abandoned.signal.throwIfAborted();
    if (states.includes(this.#state)) return this.#local;

    throw new MongrelError('conflict', `the branch is ${this.#state}`);
  }

  #logError(err: unknown, message: string): void {
    this.#context.host.log.error({ run: this.#start.run, branch: this.id, err }, message);
  }

  #neverOpened(): never {
    throw new MongrelError('conflict', 'the branch has run no step');
  }

  /** Calls on one branch run one after another. */
  #serially<T>(call: () => Promise<T> | T): Promise<T> {
    const result = this.#previousCall.then(call);
    this.#previousCall = result.catch(() => undefined);
    return result;
  }
}

/** After any other error from a commit, the marker is asked. */
function rulesOutCommit(error: unknown): boolean {
  return hasCode(error, 'conflict', 'lock-timeout');
}
