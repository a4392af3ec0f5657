/**
 * The coordinators that share a store: who lives, who leads, and whose runs this one drives.
 *
 * Each writes at every beat, and looks at the others' counts of writes. One whose count has stood
 * still for a lease's worth of looks is evicted, after which the store takes no write from it and
 * the agents no call. No clocks are compared, and a store that is down evicts nobody.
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

/** Whether every epoch that is dead by `roster` is dead by `other` too. */
export function sharesDeadOf(other: MembershipView | undefined, view: MembershipView): boolean {
  if (other === undefined || other.highest < view.highest) return false;
  return other.living.every((epoch) => epoch > view.highest || view.living.includes(epoch));
}

export interface MembersOptions {
  readonly store: StateStore;
  readonly host: Host;
  readonly leaseMs: number;
  /** As in its introduction to the store. */
  readonly setup: string;
  /** The mode keeps its order in one coordinator. */
  readonly needsLeader: boolean;
}

export interface MemberEvents {
  /** Before a change takes effect, so before inherited runs count as this coordinator's. */
  changing(): Promise<void>;
  changed(): void;
  heartbeat(): void;
  evicted(): void;
}

export class Members {
  view: MembershipView;
  /** It is about to stop, and inherits nothing more. */
  isLeaving = false;
  readonly #options: MembersOptions;
  readonly #epoch: number;
  readonly #stopped = new CancelSource();
  #events: MemberEvents | undefined;
  #entries: readonly MemberRow[] = [];
  /** By epoch: its count when last seen, and for how many beats it has been that. */
  #silences = new Map<number, { readonly batch: number; readonly beats: number }>();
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

  /** The oldest that drives runs. It stays the leader for as long as it lives. */
  get leader(): number {
    return this.living.find(({ setup }) => setup !== '')?.epoch ?? this.#epoch;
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

  /** Undefined while its runs wait for an heir. */
  holderOf(epoch: number): number | undefined {
    const holder = this.#entries.find((entry) => entry.epoch === epoch)?.holder;
    return this.view.living.find((living) => living === holder);
  }

  isDead(epoch: number): boolean {
    return epoch <= this.view.highest && !this.view.living.includes(epoch);
  }

  /** Resolves once every older coordinator with another setup has turned out to be dead. */
  async join(events: MemberEvents): Promise<void> {
    if (!this.isClustered) return;
    this.#events = events;
    await this.refresh();
    const rivals = this.#rivals();
    while (this.#rivals().length > 0) {
      await this.pause();
      await this.#keepLeases();
      const rival = this.#rivals().find(({ epoch, batch }) =>
        rivals.some((before) => before.epoch === epoch && before.batch + 1 < batch),
      );
      if (rival !== undefined) throw otherConfig(rival, this.#options.setup);
    }
    await this.#takeOver();
    void this.#keepBeating();
  }

  /** Resolves once the roll has been read afresh. */
  refresh(): Promise<void> {
    return (this.#nextRead ??= this.#reads.run(() => {
      this.#nextRead = undefined;
      return this.#read();
    }));
  }

  /** Waits for a beat. Rejects once this coordinator has stopped. */
  async pause(): Promise<void> {
    await sleep(this.#options.host.clock, this.heartbeatMs, this.#stopped.signal);
    this.#stopped.signal.throwIfAborted();
  }

  stop(): void {
    this.#stopped.abort(new MongrelError('outcome-unknown', 'the coordinator has stopped'));
  }

  #rivals(): MemberRow[] {
    const { setup } = this.#options;
    const elders = this.living.filter((entry) => entry.epoch < this.#epoch && entry.setup !== '');
    return setup === '' ? [] : elders.filter((entry) => entry.setup !== setup);
  }

  async #keepBeating(): Promise<void> {
    const { clock, log } = this.#options.host;
    for (let trouble = ''; ;) {
      await sleep(clock, this.heartbeatMs, this.#stopped.signal);
      if (this.#stopped.signal.aborted) return;
      const cause = await this.#beat().then(() => '', messageOf);
      if (cause !== '') this.#silences.clear();
      if (cause !== '' && trouble === '') log.warn({ cause }, 'cannot keep the lease');
      trouble = cause;
    }
  }

  async #beat(): Promise<void> {
    await this.#keepLeases();
    await this.#takeOver();
    this.#events?.heartbeat();
  }

  async #keepLeases(): Promise<void> {
    this.#renew();
    await this.refresh();
    const others = this.living.filter(({ epoch }) => epoch !== this.#epoch);
    this.#silences = new Map(
      others.map(({ epoch, batch }) => {
        const before = this.#silences.get(epoch);
        return [epoch, { batch, beats: before?.batch === batch ? before.beats + 1 : 0 }];
      }),
    );
    for (const entry of others) {
      if ((this.#silences.get(entry.epoch)?.beats ?? 0) < limits.heartbeatsPerLease) continue;
      const facts = { coordinator: entry.name, epoch: entry.epoch };
      this.#options.host.log.warn(facts, 'evicting a coordinator whose lease has lapsed');
      await this.#options.store.membership.evict(entry);
      await this.refresh();
    }
  }

  /** Not waited for: it may be stuck behind the locks of the very coordinator that is to be evicted. */
  #renew(): void {
    if (this.#isRenewing) return;
    this.#isRenewing = true;
    const done = (): boolean => (this.#isRenewing = false);
    this.#options.store.barrier().then(done, done);
  }

  async #takeOver(): Promise<void> {
    const { store, setup } = this.#options;
    if (this.isLeaving || (setup === '' ? !this.isLeader : this.isStandby)) return;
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

function otherConfig(rival: MemberRow, setup: string): MongrelError {
  const cause = `the coordinator ${rival.name} shares this state with ${rival.setup}, and this one has ${setup}`;
  return new MongrelError('mismatch', cause, {
    hint: 'stop every coordinator before you change the mode or the set of databases',
  });
}
