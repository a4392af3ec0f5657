import type { QueueEntry, SnapshotQueue } from '../../host/snapshot-queue.js';
import type { CancelToken } from '../../host/cancellation.js';
import type { AgentCalls, AgentReply, AgentRequest } from '../../proto/services.js';
import type { BranchRole, BranchStart } from '../../proto/services.js';
import type { Catalog } from '../../values/catalog.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { linkTo } from '../agents/link.js';
import type { CommitContext } from './context.js';
import type { LocalPosition } from '../order/certifier.js';
import { isTransient } from './retry-state.js';
import { admit, sessionOf, type Admission, type AdmissionRequest } from './admission.js';
import { chooseRoles, type Roles } from './roles.js';

export interface AttemptOptions extends AdmissionRequest {
  readonly run: string;
  /** For how long attempts with later snapshots wait for it. */
  readonly graceMs: number;
}

/** One try at a global transaction: its branches, its slots at their databases, and the calls to them. */
export class Attempt {
  readonly id: string;
  readonly age: number;
  /** Its position in the global order, in the modes that need it before the vote. */
  stamp = 0;
  hasVoted = false;
  /** Its run commits if it does, so it will never be compensated. */
  isFinal = false;
  /** The first database that answered with a conflict. */
  lostAt: string | undefined;
  /** It was found waiting for a lock, and let later attempts overtake it. */
  waitedForLock = false;
  /** How long its steps took, once they have ended. */
  stepsMs: number | undefined;
  readonly beganAtMs: number;
  readonly #context: CommitContext;
  readonly #options: AttemptOptions;
  readonly #admission: Admission;
  /** How many calls each branch has had. */
  readonly #branches = new Map<string, number>();
  /** Databases that it was announced to, and where it has run no step yet. */
  readonly #announced = new Set<string>();
  /** At the databases that order by snapshot, until it votes. */
  readonly #queued = new Map<string, QueueEntry>();
  #snapshotsAtOnce = false;
  #hasToldAgents = false;
  readonly #atEnd: (() => void)[] = [];
  #givenUpFor: MongrelError | undefined;
  #isOverdue = false;

  private constructor(context: CommitContext, options: AttemptOptions, admission: Admission) {
    this.id = context.attemptTable.beginAttempt();
    this.age = options.age;
    this.beganAtMs = context.host.clock.now();
    this.#context = context;
    this.#options = options;
    this.#admission = admission;
    this.onEnd(context.host.clock.after(limits.transactionMs, () => (this.#isOverdue = true)));
  }

  static async begin(
    context: CommitContext,
    options: AttemptOptions,
    signal: CancelToken,
  ): Promise<Attempt> {
    return new Attempt(context, options, await admit(context, options, signal));
  }

  /** The databases at which it has a branch. */
  get databases(): string[] {
    return [...this.#branches.keys()];
  }

  get isOrderedBySnapshot(): boolean {
    return this.#queued.size > 0;
  }

  roles(): Roles {
    const used = this.#options.participants.filter((participant) =>
      this.#branches.has(participant.database),
    );
    return chooseRoles(used, (database) => sessionOf(this.#admission.sessions, database));
  }

  /** Tells every database that it may use of its stamp, and takes its snapshots. */
  announce(): void {
    this.#announceTo(this.#options.participants.map(({ database }) => database));
  }

  takeSnapshots({ atLeast }: { atLeast: number }): void {
    const databases = this.#options.participants.map(({ database }) => database);
    const ordered = databases.filter((database) => this.#queueAt(database) !== undefined);
    if (ordered.length >= atLeast) this.#announceTo(ordered);
  }

  /** The steps that `execute` can call there. */
  catalogAt(database: string): Catalog {
    return sessionOf(this.#admission.sessions, database).catalog;
  }

  async execute(
    database: string,
    step: string,
    fingerprint: string,
    argsJson: string,
  ): Promise<string> {
    if (this.#isOverdue) {
      throw new MongrelError('failed', `the transaction ran for over ${limits.transactionMs} ms`);
    }
    const { branch, start, ordinal } = this.#nextCall(database);
    const call = { branch, start, ordinal, step, fingerprint, argsJson };
    const reply = await this.#watched(database, true, this.send(database, 'execute', call));
    this.#noteOrder(database, reply);
    return reply.resultJson;
  }

  async compensate(database: string, undoes: string): Promise<void> {
    const { branch, start } = this.#nextCall(database);
    const reply = this.send(database, 'compensate', { branch, start, undoes });
    this.#noteOrder(database, await this.#watched(database, true, reply));
  }

  /** Rolls back the branches that were announced, and turned out not to be needed. */
  endSteps(): void {
    this.#noteStepsEnded();
    void this.rollBack([...this.#announced]);
    this.#announced.clear();
  }

  /** Resolves when its votes would overtake nobody who is within their grace. Send them without awaiting. */
  async awaitEarlierSnapshots(): Promise<void> {
    const { members, attemptTable } = this.#context;
    const waits = [...this.#queued].map(async ([database, entry]) => {
      const others =
        members.view.living.length > 1 && this.send(database, 'awaitEarlier', { branch: this.id });
      const [reply] = await this.#watched(
        database,
        false,
        Promise.all([others, entry.awaitEarlier()]),
      );
      if (reply !== false) attemptTable.observeStamp(reply.highestStamp);
    });
    await Promise.all(waits);
  }

  async vote(database: string, role: BranchRole, stamp: number): Promise<LocalPosition> {
    this.#leaveQueue(database);
    this.hasVoted = true;
    const { generation } = sessionOf(this.#admission.sessions, database);
    const othersLock = [...this.#context.links.values()].every(
      (link) => link.locks || link.database === database,
    );
    const { id: branch, isFinal } = this;
    const lone = this.#branches.size === 1;
    const reply = this.send(database, 'vote', { branch, role, stamp, isFinal, othersLock, lone });
    return {
      database,
      generation,
      position: (await this.#watched(database, false, reply)).position,
    };
  }

  send<Kind extends keyof AgentCalls>(
    database: string,
    kind: Kind,
    request: AgentRequest<Kind>,
  ): Promise<AgentReply<Kind>> {
    const session = sessionOf(this.#admission.sessions, database);
    return session.link.call(kind, request, session).catch((error: unknown) => {
      if (hasCode(error, 'conflict')) this.lostAt ??= database;
      throw error;
    });
  }

  /**
   * Rejects if what the branches have read may not belong to one moment. A refusal that rests on
   * such reads, like an audit that meets a transfer half way, has to be run again, not believed.
   */
  async validate(): Promise<void> {
    this.#noteStepsEnded();
    const { databases } = this;
    if (databases.length < 2 && databases.every((name) => linkTo(this.#context, name).locks))
      return;
    const checks = databases.map((database) =>
      this.send(database, 'validate', { branch: this.id }).catch((error: unknown) => {
        if (isTransient(error)) throw error;
      }),
    );
    await Promise.all(checks);
  }

  /** Rolls back for the deadlock detector. The calls that are under way reject with the cause. */
  giveUp(cause: MongrelError): void {
    if (this.#givenUpFor !== undefined) return;
    this.#givenUpFor = cause;
    void this.rollBack();
  }

  /**
   * It waits for a lock, so later attempts need not wait for it. The agents are told too where they
   * keep a queue of their own: under `normal-begin`, and for other coordinators' branches.
   */
  allowOvertaking(isBehindOutsider: boolean): void {
    const { members } = this.#context;
    this.waitedForLock = true;
    for (const entry of this.#queued.values()) entry.allowOvertaking();
    const matters = this.stamp > 0 || members.view.living.length > 1;
    if (!isBehindOutsider || !matters || this.#hasToldAgents) return;
    this.#hasToldAgents = true;
    for (const database of [...this.databases, ...this.#announced]) {
      this.send(database, 'giveWay', { branch: this.id }).catch(() => undefined);
    }
  }

  /** Tried once. An agent that does not hear of it learns the same from a sweep. */
  async rollBack(databases = [...this.databases, ...this.#announced]): Promise<void> {
    for (const database of databases) this.#leaveQueue(database);
    const abort = { branch: this.id, committed: false, byHand: false, needsProof: false };
    await Promise.allSettled(databases.map((database) => this.send(database, 'finish', abort)));
  }

  onEnd(callback: () => void): void {
    this.#atEnd.push(callback);
  }

  end(committed: boolean): void {
    for (const callback of this.#atEnd) callback();
    for (const entry of this.#queued.values()) entry.leave();
    if (!committed) this.#context.order.abort(this);
    this.#context.attemptTable.endAttempt(this.id);
    for (const release of this.#admission.releases) release();
  }

  /** Has the deadlock detector watch a call until it is answered. */
  async #watched<T>(database: string, isStep: boolean, reply: Promise<T>): Promise<T> {
    const { link } = sessionOf(this.#admission.sessions, database);
    const stopWatching = this.#context.deadlocks.watch(this, link, isStep);
    try {
      const result = await reply;
      if (this.#givenUpFor === undefined) return result;
    } catch (error) {
      if (this.#givenUpFor === undefined) throw error;
    } finally {
      stopWatching();
    }
    throw this.#givenUpFor;
  }

  /** Not waited for: should one be lost or refused, the branch's first step asks for the same. */
  #announceTo(databases: readonly string[]): void {
    this.#snapshotsAtOnce = true;
    for (const database of databases) {
      this.#announced.add(database);
      const request = { branch: this.id, start: this.#startAt(database) };
      this.send(database, 'announce', request).catch(() => undefined);
    }
  }

  #noteStepsEnded(): void {
    this.stepsMs = this.#context.host.clock.now() - this.beganAtMs;
  }

  #queueAt(database: string): SnapshotQueue | undefined {
    return sessionOf(this.#admission.sessions, database).snapshots;
  }

  #leaveQueue(database: string): void {
    this.#queued.get(database)?.leave();
    this.#queued.delete(database);
  }

  #noteOrder(database: string, { highestStamp, snapshot }: AgentReply<'compensate'>): void {
    this.#context.attemptTable.observeStamp(highestStamp);
    if (snapshot > 0) this.#queued.get(database)?.noteSnapshot(snapshot);
  }

  #nextCall(database: string): { branch: string; start: BranchStart | null; ordinal: number } {
    const ordinal = this.#branches.get(database) ?? 0;
    this.#branches.set(database, ordinal + 1);
    this.#announced.delete(database);
    return { branch: this.id, start: ordinal === 0 ? this.#startAt(database) : null, ordinal };
  }

  /** From when this is sent, the branch may have a snapshot. */
  #startAt(database: string): BranchStart {
    const { graceMs } = this.#options;
    const queue = this.#queueAt(database);
    if (queue && !this.#queued.has(database)) this.#queued.set(database, queue.join(graceMs));
    const exclusive = this.#admission.exclusive.includes(database);
    return {
      run: this.#options.run,
      age: this.age,
      stamp: this.stamp,
      exclusive,
      // One that is alone has no order to keep, and a later snapshot meets fewer outside writes.
      snapshotAtOnce: this.#snapshotsAtOnce && queue !== undefined && !exclusive,
      graceMs,
      waitDie: this.#context.waitPolicy === 'wait-die',
    };
  }
}
