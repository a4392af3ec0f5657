/**
 * The coordinators that share a store: which are alive, which leads, and whose runs this one
 * drives.
 *
 * At every heartbeat each coordinator writes to the store, which raises its `batch` count, and
 * reads the others' counts. One whose count has not moved for a lease's worth of heartbeats is
 * evicted. From then on the store refuses its writes and the agents its calls, and a successor
 * takes over its runs. No clocks are compared, and nobody is evicted while the store is down.
 */
import { sleep } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import { CancelSource } from '../../host/cancellation.js';
import { SerialQueue } from '../../host/serial-queue.js';
import { MongrelError, messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { TakenOver } from '../state/driver.js';
import type { MemberRow } from '../state/membership-table.js';
import type { StateStore } from '../state/store.js';

/** An epoch up to `highest` that is not among the living is dead for good. */
export interface MembershipView {
  readonly living: readonly number[];
  readonly highest: number;
}

/** Whether every epoch that is dead in `view` is dead in `other` too. */
export function includesDeadOf(other: MembershipView | undefined, view: MembershipView): boolean {
  if (other === undefined || other.highest < view.highest) return false;
  return other.living.every((epoch) => epoch > view.highest || view.living.includes(epoch));
}

export interface MembersOptions {
  readonly store: StateStore;
  readonly host: Host;
  readonly leaseMs: number;
  /** As in this coordinator's Registration. */
  readonly configFingerprint: string;
  /**
   * The order mode keeps its state in one coordinator's memory, so only the leader may drive runs.
   */
  readonly needsLeader: boolean;
}

export interface MemberEvents {
  /**
   * Called before a change takes effect, so before this coordinator holds the runs it takes over.
   */
  changing(): Promise<void>;
  changed(): void;
  heartbeat(): void;
  evicted(): void;
}

export class Members {
  view: MembershipView;
  /** It is about to stop, and takes over no more runs. */
  isLeaving = false;
  readonly #options: MembersOptions;
  readonly #epoch: number;
  readonly #stopped = new CancelSource();
  #events: MemberEvents | undefined;
  #entries: readonly MemberRow[] = [];
  /** By epoch: its count when last read, and for how many heartbeats that has not changed. */
  #lastSeen = new Map<number, { readonly batch: number; readonly heartbeats: number }>();
  readonly #reads = new SerialQueue();
  #nextRead: Promise<void> | undefined;
  #isRenewing = false;

  constructor(options: MembersOptions) {
    this.#options = options;
    this.#epoch = options.store.epoch;
    this.view = { living: [this.#epoch], highest: this.#epoch };
  }

  /** False if the store has room for one coordinator only, or if this one only reads. */
  get isClustered(): boolean {
    return this.#options.store.isShared && this.#epoch !== 0;
  }

  get heartbeatMs(): number {
    return this.#options.leaseMs / limits.heartbeatsPerLease;
  }

  get living(): MemberRow[] {
    return this.#entries.filter(({ epoch, holder }) => epoch === holder);
  }

  get others(): number[] {
    return this.view.living.filter((epoch) => epoch !== this.#epoch);
  }

  /** The others that may drive runs beside this one. */
  get otherDrivers(): number[] {
    if (this.#options.needsLeader) return [];
    return this.living
      .filter(({ epoch, configFingerprint }) => epoch !== this.#epoch && configFingerprint !== '')
      .map(({ epoch }) => epoch);
  }

  /** The oldest that drives runs. It stays the leader for as long as it lives. */
  get leader(): number {
    return (
      this.living.find(({ configFingerprint }) => configFingerprint !== '')?.epoch ?? this.#epoch
    );
  }

  get isLeader(): boolean {
    return this.leader === this.#epoch;
  }

  /** It leaves all runs and all agents to the leader. */
  get isStandby(): boolean {
    return this.#options.needsLeader && !this.isLeader;
  }

  holds(epoch: number): boolean {
    return epoch === this.#epoch || !this.isClustered || this.holderOf(epoch) === this.#epoch;
  }

  /** Undefined while that epoch's runs have no successor yet. */
  holderOf(epoch: number): number | undefined {
    const holder = this.#entries.find((entry) => entry.epoch === epoch)?.holder;
    return this.view.living.find((living) => living === holder);
  }

  isDead(epoch: number): boolean {
    return epoch <= this.view.highest && !this.view.living.includes(epoch);
  }

  /**
   * Resolves once every older coordinator with another configuration has turned out to be dead.
   * Rejects if one of them is alive.
   */
  async join(events: MemberEvents): Promise<void> {
    if (!this.isClustered) return;
    this.#events = events;
    await this.refresh();
    const mismatched = this.#mismatched();
    while (this.#mismatched().length > 0) {
      await this.pause();
      await this.#keepLeases();
      const member = this.#mismatched().find(({ epoch, batch }) =>
        mismatched.some((before) => before.epoch === epoch && before.batch + 1 < batch),
      );
      if (member !== undefined) throw configMismatch(member, this.#options.configFingerprint);
    }
    await this.#takeOver();
    void this.#heartbeatLoop();
  }

  /** Resolves after a read of the membership table that began after this call. */
  refresh(): Promise<void> {
    return (this.#nextRead ??= this.#reads.run(() => {
      this.#nextRead = undefined;
      return this.#read();
    }));
  }

  /** Sleeps for one heartbeat interval. Rejects once this coordinator has stopped. */
  async pause(): Promise<void> {
    await sleep(this.#options.host.clock, this.heartbeatMs, this.#stopped.signal);
    this.#stopped.signal.throwIfAborted();
  }

  /** Tries at every heartbeat. Rejects once this coordinator has stopped. */
  async retryUntilDone(action: () => Promise<void>): Promise<void> {
    while (true) {
      try {
        await action();
        return;
      } catch {
        await this.pause();
      }
    }
  }

  stop(): void {
    this.#stopped.abort(new MongrelError('outcome-unknown', 'the coordinator has stopped'));
  }

  #mismatched(): MemberRow[] {
    const { configFingerprint } = this.#options;
    const older = this.living.filter(
      (entry) => entry.epoch < this.#epoch && entry.configFingerprint !== '',
    );
    return configFingerprint === ''
      ? []
      : older.filter((entry) => entry.configFingerprint !== configFingerprint);
  }

  async #heartbeatLoop(): Promise<void> {
    const { clock, log } = this.#options.host;
    for (let lastCause = ''; ;) {
      await sleep(clock, this.heartbeatMs, this.#stopped.signal);
      if (this.#stopped.signal.aborted) return;
      const cause = await this.#heartbeat().then(() => '', messageOf);
      if (cause !== '') this.#lastSeen.clear();
      if (cause !== '' && lastCause === '') log.warn({ cause }, 'cannot keep the lease');
      lastCause = cause;
    }
  }

  async #heartbeat(): Promise<void> {
    await this.#keepLeases();
    await this.#takeOver();
    this.#events?.heartbeat();
  }

  async #keepLeases(): Promise<void> {
    this.#renew();
    await this.refresh();
    const others = this.living.filter(({ epoch }) => epoch !== this.#epoch);
    this.#lastSeen = new Map(
      others.map(({ epoch, batch }) => {
        const before = this.#lastSeen.get(epoch);
        return [epoch, { batch, heartbeats: before?.batch === batch ? before.heartbeats + 1 : 0 }];
      }),
    );
    for (const entry of others) {
      if ((this.#lastSeen.get(entry.epoch)?.heartbeats ?? 0) < limits.heartbeatsPerLease) continue;
      const facts = { coordinator: entry.name, epoch: entry.epoch };
      this.#options.host.log.warn(facts, 'evicting a coordinator whose lease has lapsed');
      await this.#options.store.membership.evict(entry);
      await this.refresh();
    }
  }

  /**
   * Renews the lease. This is not awaited: the write may be blocked by the locks of the very
   * coordinator that is about to be evicted.
   */
  #renew(): void {
    if (this.#isRenewing) return;
    this.#isRenewing = true;
    const done = (): boolean => (this.#isRenewing = false);
    this.#options.store.barrier().then(done, () => {
      // A store that is read-only still answers reads, and the others cannot write to it either.
      this.#lastSeen.clear();
      done();
    });
  }

  async #takeOver(): Promise<void> {
    const { store, configFingerprint } = this.#options;
    if (this.isLeaving || (configFingerprint === '' ? !this.isLeader : this.isStandby)) return;
    const holders = new Set(this.#entries.map(({ holder }) => holder));
    const gone = [...holders].filter((holder) => this.isDead(holder));
    if (gone.length === 0) return;
    await Promise.all(gone.map((holder) => store.membership.takeOver(holder)));
    await this.refresh();
  }

  async #read(): Promise<void> {
    const entries = await this.#options.store.membership.entries();
    this.#stopped.signal.throwIfAborted();
    const own = entries.find(({ epoch, holder }) => epoch === this.#epoch && holder === epoch);
    if (own === undefined) {
      this.#events?.evicted();
      throw new TakenOver();
    }
    const hasChanged = outlineOf(entries) !== outlineOf(this.#entries);
    if (hasChanged) await this.#events?.changing();
    this.#entries = entries;
    this.view = { living: this.living.map(({ epoch }) => epoch), highest: own.highest };
    if (hasChanged) this.#events?.changed();
  }
}

function outlineOf(entries: readonly MemberRow[]): string {
  return entries.map(({ epoch, holder, highest }) => `${epoch} ${holder} ${highest}`).join();
}

function configMismatch(member: MemberRow, configFingerprint: string): MongrelError {
  const cause = `the coordinator ${member.name} shares this state with ${member.configFingerprint}, and this one has ${configFingerprint}`;
  return new MongrelError('mismatch', cause, {
    hint: 'stop every coordinator before you change the mode or the set of databases',
  });
}
