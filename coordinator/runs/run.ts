/**
 * A run in memory: its journal, its current replay pass, and the callers who wait for it to change.
 */
import { CancelSource, type CancelToken } from '../../host/cancellation.js';
import type { Plan } from '../../tasl-lang/plan.js';
import { MongrelError } from '../../values/errors.js';
import { RetryState, Cancelled } from '../commit/retry-state.js';
import type { Context } from './context.js';
import type { Draft, EntryHeader, TransactionEntry } from '../state/entries.js';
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
  /**
   * The entries that the store held when the run was loaded. Emptied once their commits are
   * finished.
   */
  entriesToRecover: readonly StoredEntry[];
  stored: StoredRun;
  /** This coordinator no longer drives it. */
  isReleased = false;
  revision = firstLiveRevision;
  /** Pivots that have begun to commit and may yet do so. */
  pivotsInFlight: number;
  /** It has reached its end, or its final transaction is being decided. */
  committing: boolean;
  /** It has committed, though its status in the store may not say so yet. */
  isDecided = false;
  /** It was started before its creation was durable. */
  mayBeUnstored = false;
  /** The attempt of its final transaction, which has committed. The run's end settles it. */
  unsettledFinal: string | undefined;
  /** Resolves once a request to abort is durable. */
  abortRequest: Promise<unknown> | undefined;
  /** The name of a transaction that a person wants run again. */
  retryRequest: string | undefined;
  /** An operator has done by hand what the agents' own undo steps could not. */
  settledByHand = false;
  /** Set when the pass is stopped because the run is idle. Any later activity clears it. */
  parking: Parking | undefined;
  readonly #halt = new CancelSource();
  #pass: CancelSource | undefined;
  #lastSequence: number;
  #wakers: (() => void)[] = [];
  #published: Promise<void> | undefined;

  constructor(context: Context, stored: StoredRun, plan: Plan, entries: readonly StoredEntry[]) {
    this.context = context;
    this.stored = stored;
    this.plan = plan;
    this.entriesToRecover = entries;
    this.#lastSequence = entries.at(-1)?.entry.sequence ?? 0;
    for (const { entry, pending } of entries) if (!pending) this.journal.add(entry);
    this.pivotsInFlight = entries.filter(({ entry, pending }) => pending && isPivot(entry)).length;
    this.committing = entries.some(({ entry }) => isFinal(entry));
    this.waiting = new Waiting(context.host.clock, context.queries, (parking) =>
      this.#onIdle(parking),
    );
  }

  get id(): string {
    return this.stored.id;
  }

  /** Fires when the coordinator stops. */
  get halted(): CancelToken {
    return this.#halt.signal;
  }

  /** The longest current outage among its transactions and compensations, if there is one. */
  get outage(): { sinceMs: number; cause: string } | undefined {
    const outages = [...this.retryStates].flatMap(({ outageSinceMs, cause }) =>
      outageSinceMs === undefined ? [] : [{ sinceMs: outageSinceMs, cause }],
    );
    return outages.sort((a, b) => a.sinceMs - b.sinceMs)[0];
  }

  /** What blocks the run from outside, if anything does: an outage, or another run's exclusion. */
  get obstacle(): string | undefined {
    return this.outage?.cause ?? [...this.retryStates].find(({ queued }) => queued)?.cause;
  }

  /** Why it makes no progress though it keeps trying: a lock, or a compensation that fails. */
  get delay(): string | undefined {
    return [...this.retryStates].find(({ delay }) => delay !== undefined)?.delay;
  }

  /** Whether nothing is likely to move it on soon. */
  get isHeldUp(): boolean {
    return this.obstacle !== undefined || [...this.retryStates].some((each) => each.keepsFailing);
  }

  /**
   * Begins a replay pass. The token fires when no more transactions may start. Compensations go on.
   */
  beginPass(): CancelToken {
    this.halted.throwIfAborted();
    this.parking = undefined;
    this.#pass = new CancelSource();
    return this.#pass.signal;
  }

  /** Always safe: the next pass replays the journal up to where this one stopped. */
  stopPass(): void {
    this.#pass?.abort(new Cancelled());
  }

  /** Makes its waits check again, and cancels a parking that is not yet stored. */
  wakeWaits(): void {
    this.parking = undefined;
    this.waiting.wakeAll();
  }

  halt(): void {
    this.#halt.abort(new Cancelled());
    this.stopPass();
  }

  /**
   * Throws if it is too late to undo anything. Do not await between this check and the undo: a
   * pivot could begin to commit meanwhile.
   */
  requireUndoable(what: string, pivot: TransactionEntry | undefined): void {
    if (!this.committing && this.pivotsInFlight === 0 && pivot === undefined) return;
    const cause = this.committing
      ? 'it has reached its end'
      : `it is past its pivot ${pivot?.name ?? ''}`;
    throw new MongrelError('bad-input', `run ${this.id} cannot be ${what}: ${cause.trim()}`);
  }

  requestAbort(): Promise<unknown> {
    this.requireUndoable('aborted', this.journal.pivotUnder(''));
    this.stopPass();
    return (this.abortRequest ??= this.logFailure('', [], 'aborted on request'));
  }

  async logFailure(
    path: string,
    after: readonly number[],
    reason: string,
    name?: string,
    origin = '',
  ): Promise<number> {
    const known = this.journal.at('failure', path);
    if (known !== undefined) return known.sequence;
    const logged = this.log({ kind: 'failure', path, after, reason, name, origin });
    await Promise.all([logged, path === '' && this.setState({ status: 'compensating', reason })]);
    return logged;
  }

  /**
   * Appends an entry. It is in effect in memory before it is durable, so that two fibers cannot
   * both take one signal or fail one path.
   */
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

  /** Updates the exclusions that other runs see, and that a restart finds, to match the journal. */
  async publishExclusions(): Promise<void> {
    const held = this.journal.exclusions();
    const { exclusions, store } = this.context;
    if (exclusions.set(this.id, held)) {
      // Each try writes the newest, since tries of an older change may come later.
      const write = (): Promise<void> => store.setExclusions(this.id, this.journal.exclusions());
      const stored = exclusions.store(this.id, () => this.durably(write));
      this.#published = stored.then(() => this.announceExclusions());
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

  /** Runs `work` with a RetryState, which the run's status shows for as long as the work lasts. */
  async withRetryState<T>(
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
      this.withRetryState('running', 'storing its state', (retryState) =>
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

  #onIdle(parking: Parking | undefined): void {
    if (parking !== undefined && this.#pass?.signal.aborted === false) {
      this.parking = parking;
      this.stopPass();
    } else {
      this.changed();
    }
  }
}
