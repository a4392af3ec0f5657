/** One run that is being driven: its journal, what it is doing, and who is watching. */
import { CancelSource, type CancelToken } from '../../host/cancellation.js';
import type { Plan } from '../../tasl-lang/plan.js';
import { MongrelError } from '../../values/errors.js';
import { RetryState, Cancelled } from '../commit/retry-state.js';
import type { Context } from './context.js';
import type { Draft, Entry, EntryHeader, TransactionEntry } from '../state/entries.js';
import type { NewRun, Parking, RunState, StoredEntry, StoredRun } from '../state/store.js';
import { Journal, isFinal, isPivot } from './journal.js';
import { Waiting } from './waiting.js';

/** Revisions below this stand for the statuses of a run that is not in memory. */
const firstLiveRevision = 16;

export class Run {
  readonly context: Context;
  readonly plan: Plan;
  readonly journal = new Journal();
  readonly retryStates = new Set<RetryState>();
  readonly waiting: Waiting;
  /** What the store held when this process took the run up, until those commits are finished. */
  inherited: readonly StoredEntry[];
  stored: StoredRun;
  /** This coordinator has let go of it. */
  finished = false;
  revision = firstLiveRevision;
  /** Pivots that have begun to commit and may yet do so. */
  pivotsInFlight: number;
  /** It has reached its end, or its final transaction is being decided. */
  committing: boolean;
  /** It has committed, and only the store's note of that is still to come. */
  isDecided = false;
  /** It began without waiting for the store. */
  mayBeUnstored = false;
  /** The attempt of its final transaction, which has committed. The run's end settles it. */
  unsettledFinal: string | undefined;
  /** Resolves once a request to abort is durable. */
  abortRequest: Promise<unknown> | undefined;
  /** The name of a transaction that a person wants run again. */
  retryRequest: string | undefined;
  /** A person has done what its agents' own undo steps could not. */
  settledByHand = false;
  /** Set when the walk is stopped for being idle, and cleared by whatever happens after that. */
  parking: Parking | undefined;
  readonly #halt = new CancelSource();
  #walk: CancelSource | undefined;
  #lastSequence: number;
  #wakers: (() => void)[] = [];
  #published: Promise<void> | undefined;

  constructor(context: Context, stored: StoredRun, plan: Plan, inherited: readonly StoredEntry[]) {
    this.context = context;
    this.stored = stored;
    this.plan = plan;
    this.inherited = inherited;
    this.#lastSequence = inherited.at(-1)?.entry.sequence ?? 0;
    for (const { entry, pending } of inherited) if (!pending) this.journal.add(entry);
    this.pivotsInFlight = inherited.filter(
      ({ entry, pending }) => pending && isPivot(entry),
    ).length;
    this.committing = inherited.some(({ entry }) => isFinal(entry));
    this.waiting = new Waiting(context.host.clock, context.queries, (parking) =>
      this.#rest(parking),
    );
  }

  get id(): string {
    return this.stored.id;
  }

  /** Fires when the coordinator stops. */
  get halted(): CancelToken {
    return this.#halt.signal;
  }

  /** The activity that has been cut off from its database the longest, if any has. */
  get outage(): { sinceMs: number; cause: string } | undefined {
    const outages = [...this.retryStates].flatMap(({ outageSinceMs, cause }) =>
      outageSinceMs === undefined ? [] : [{ sinceMs: outageSinceMs, cause }],
    );
    return outages.sort((a, b) => a.sinceMs - b.sinceMs)[0];
  }

  /** Why it is getting nowhere, where that is for others to end: an outage, or an exclusion. */
  get obstacle(): string | undefined {
    return this.outage?.cause ?? [...this.retryStates].find(({ queued }) => queued)?.cause;
  }

  /** The signal fires when no more transactions should start. Compensations go on. */
  beginWalk(): CancelToken {
    this.halted.throwIfAborted();
    this.parking = undefined;
    this.#walk = new CancelSource();
    return this.#walk.signal;
  }

  /** Always safe: the next walk replays the journal up to where this one was. */
  stopWalk(): void {
    this.#walk?.abort(new Cancelled());
  }

  /** Something has happened that it may be waiting for. */
  poke(): void {
    this.parking = undefined;
    this.waiting.wakeAll();
  }

  halt(): void {
    this.#halt.abort(new Cancelled());
    this.stopWalk();
  }

  /** Throws if it is too late to undo anything. Call it and act with no pause in between. */
  requireUndoable(what: string, pivot: TransactionEntry | undefined): void {
    if (!this.committing && this.pivotsInFlight === 0 && pivot === undefined) return;
    const cause = this.committing
      ? 'it has reached its end'
      : `it is past its pivot ${pivot?.name ?? ''}`;
    throw new MongrelError('bad-input', `run ${this.id} cannot be ${what}: ${cause.trim()}`);
  }

  requestAbort(): Promise<unknown> {
    this.requireUndoable('aborted', this.journal.pivotUnder(''));
    this.stopWalk();
    return (this.abortRequest ??= this.logFailure('', [], 'aborted on request'));
  }

  async logFailure(
    path: string,
    after: readonly number[],
    reason: string,
    name?: string,
  ): Promise<number> {
    const known = this.journal.at('failure', path);
    if (known !== undefined) return known.sequence;
    const logged = this.log({ kind: 'failure', path, after, reason, name });
    await Promise.all([logged, path === '' && this.setState({ status: 'compensating', reason })]);
    return logged;
  }

  /** It counts in memory at once, so that two strands cannot both take a signal or fail a path. */
  async log(draft: Draft): Promise<number> {
    const entry = { ...draft, ...this.nextHeader() };
    this.journal.add(entry);
    await this.durably(() => this.context.store.append(this.id, { entry, pending: false }));
    this.changed();
    return entry.sequence;
  }

  async setState(change: Partial<RunState>, deliveries?: readonly NewRun[]): Promise<void> {
    const stored = { ...this.stored, ...change };
    await this.durably(() => this.context.store.updateRun(this.id, stored, deliveries));
    this.stored = stored;
  }

  /** Brings the exclusions that others see, and that a restart finds, into line with the journal. */
  async publishExclusions(): Promise<void> {
    const held = this.journal.exclusions();
    const { exclusions, store } = this.context;
    if (exclusions.set(this.id, held)) {
      // Each try writes the newest, since tries of an older change may come later.
      const write = (): Promise<void> => store.setExclusions(this.id, this.journal.exclusions());
      this.#published = this.durably(write).then(() => this.announceExclusions());
    }
    await this.#published;
  }

  announceExclusions(): void {
    this.context.peers.tellAll('exclusions', { run: this.id }).catch(() => undefined);
  }

  /** Numbers the next entry. */
  nextHeader(): EntryHeader {
    this.#lastSequence += 1;
    return { sequence: this.#lastSequence, atMs: this.context.host.clock.now() };
  }

  /** Shows the activity in the run's status while `work` lasts. */
  async doing<T>(
    kind: RetryState['kind'],
    name: string,
    work: (retryState: RetryState) => Promise<T>,
  ): Promise<T> {
    const retryState = new RetryState({ run: this.id, kind, name }, this.context.host, () =>
      this.changed(),
    );
    this.retryStates.add(retryState);
    try {
      return await this.busyWith(() => work(retryState));
    } finally {
      this.retryStates.delete(retryState);
    }
  }

  busyWith<T>(work: () => Promise<T>): Promise<T> {
    this.parking = undefined;
    return this.waiting.busyWith(work);
  }

  /** Repeats a call to the store until it succeeds. */
  durably<T>(call: () => Promise<T>): Promise<T> {
    return this.busyWith(call).catch(() =>
      this.doing('running', 'storing its state', (retryState) =>
        retryState.retryUntilDone(call, this.halted),
      ),
    );
  }

  nextChange(): Promise<void> {
    return new Promise((resolve) => this.#wakers.push(resolve));
  }

  changed(): void {
    this.revision += 1;
    const wakers = this.#wakers;
    this.#wakers = [];
    for (const wake of wakers) wake();
  }

  #rest(parking: Parking | undefined): void {
    if (parking !== undefined && this.#walk?.signal.aborted === false) {
      this.parking = parking;
      this.stopWalk();
    } else {
      this.changed();
    }
  }
}
