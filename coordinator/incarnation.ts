/** A coordinator under one epoch: it wires the parts together, starts them, and stops them. */
import { waitAtMost } from '../host/clock.js';
import { CancelSource } from '../host/cancellation.js';
import type { CoordinatorCalls } from '../proto/services.js';
import { limits } from '../values/limits.js';
import { defaultMode } from '../values/modes.js';
import type { AgentLink } from './agents/link.js';
import { Sweeper } from './agents/sweeper.js';
import { routedCalls } from './api/router.js';
import { SharedExclusions, type ExclusionNotice } from './runs/shared-exclusions.js';
import { localFreeze, sharedFreeze } from './api/shared-freeze.js';
import type { Context } from './runs/context.js';
import { createContext } from './create-context.js';
import { Freezer } from './api/freezer.js';
import { actsUnasked, drivesRuns, type CoordinatorOptions } from './options.js';
import { Outboxes } from './outbox/outboxes.js';
import { Plans } from './executor/plans.js';
import { keepPruning } from './executor/retention.js';
import { Registry } from './executor/registry.js';
import { Spreader } from './executor/spreader.js';
import { createService } from './api/service.js';
import { openStore } from './state/open.js';
import type { StateStore } from './state/store.js';

export interface Stats {
  /** Runs in this process's memory. */
  readonly inFlight: number;
  /** Runs in the store, of all coordinators. */
  readonly unfinished: readonly { readonly status: string; readonly count: number }[];
}

export class Incarnation {
  readonly calls: CoordinatorCalls;
  /** Resolves if another coordinator evicts this one because its lease has lapsed. */
  readonly evicted: Promise<void>;
  readonly #options: CoordinatorOptions;
  readonly #context: Context;
  readonly #sweeper: Sweeper;
  readonly #freezer: Freezer;
  readonly #registry: Registry;
  readonly #spreader: Spreader;
  readonly #outboxes: Outboxes;
  readonly #exclusions: SharedExclusions;
  readonly #stopped = new CancelSource();
  #announceEviction: () => void = () => undefined;
  #state: 'opening' | 'open' | 'evicted' = 'opening';
  #closing: Promise<void> | undefined;

  private constructor(options: CoordinatorOptions, store: StateStore) {
    const context = createContext(options, store, configFingerprintOf(options), (link) =>
      this.#supervise(link),
    );
    const plans = new Plans(context);
    this.#options = options;
    this.#context = context;
    this.#sweeper = new Sweeper(context);
    this.#freezer = new Freezer(context, this.#sweeper);
    this.#registry = new Registry(context, plans, drivesRuns(options.role), options.maxRuns);
    this.#spreader = new Spreader(context, this.#registry);
    this.#outboxes = new Outboxes(context, plans, this.#registry);
    this.#exclusions = new SharedExclusions(context);
    this.evicted = new Promise((resolve) => (this.#announceEviction = resolve));

    const routed = routedCalls(context, createService(context, plans, this.#registry));
    const freezing = localFreeze(context, this.#freezer);
    this.calls = { ...routed, ...sharedFreeze(context, freezing) };
    context.peers.handlers = {
      ...routed,
      ...freezing,
      exclusions: (notice: ExclusionNotice) => this.#exclusions.onNotice(notice),
      forgetStoredPlans: () => store.forgetStoredPlans().then(() => ({})),
      takesParkedRuns: () =>
        Promise.resolve(options.role === 'serve' && !context.members.isLeaving),
      handedParkedRuns: () => {
        this.#registry.resumer.resumeAllSoon(0);
        return Promise.resolve({});
      },
      queued: () => Promise.resolve(context.exclusions.queuedHolders()),
      wake: ({ id }: { id: string }) => this.#registry.wake(id).then(() => ({})),
    };
  }

  static async open(options: CoordinatorOptions): Promise<Incarnation> {
    const { state, host, role, name = role } = options;
    const registration =
      role === 'look' ? undefined : { name, configFingerprint: configFingerprintOf(options) };
    const incarnation = new Incarnation(options, await openStore(state, host, registration));
    try {
      await incarnation.#start();
    } catch (error) {
      await incarnation.close();
      throw error;
    }
    return incarnation;
  }

  async attachAll(): Promise<void> {
    const { links, members } = this.#context;
    await Promise.all(
      [...links.values()].map((link) => (members.isStandby ? link.describe() : link.attach())),
    );
  }

  get inFlight(): number {
    return this.#registry.inFlight;
  }

  probeStore(): Promise<void> {
    return this.#context.store.probe();
  }

  async stats(): Promise<Stats> {
    const unfinished = await this.#context.store.countUnfinished();
    return { inFlight: this.#registry.inFlight, unfinished };
  }

  async drain(timeMs = this.#options.drainMs ?? limits.defaultDrainMs): Promise<void> {
    this.#context.members.isLeaving = true;
    this.#registry.refuseNewRuns(this.#options.role === 'serve');
    await this.#outboxes.stop();
    await this.#registry.drain(timeMs);
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #start(): Promise<void> {
    const { store, members, peers } = this.#context;
    const { role, agents, retentionMs = limits.defaultRetentionMs } = this.#options;
    const evicted = (): void => this.#noteEviction();
    const whenOpen = (act: () => void) => (): void => (this.#state === 'open' ? act() : undefined);
    const checkMailbox = whenOpen(() => peers.check());
    if (members.isClustered) store.membership.listen(checkMailbox, evicted);
    await this.#exclusions.load();
    await members.join({
      changing: () => this.#exclusions.load(),
      changed: whenOpen(() => this.#onMembershipChange()),
      heartbeat: whenOpen(() => {
        peers.check();
        this.#exclusions.searchForDeadlocks();
      }),
      evicted,
    });
    if (this.#state === 'opening') this.#state = 'open';
    this.#superviseAgents();
    if (!actsUnasked(role)) return;
    await this.#registry.resumer.resumeAll();
    if (role === 'embedded' && members.isLeader) await this.#outboxes.discover(agents);
    void keepPruning(this.#context, retentionMs, this.#stopped.signal);
    if (members.isClustered) void this.#spreader.keepSpreading();
  }

  /**
   * The membership has changed. This coordinator may have taken over runs, or become the leader.
   */
  #onMembershipChange(): void {
    this.#context.peers.check();
    this.#superviseAgents();
    if (actsUnasked(this.#options.role)) this.#registry.resumer.resumeAllSoon(0);
    this.#spreader.wake();
  }

  #superviseAgents(): void {
    const { links, members } = this.#context;
    if (members.isStandby) return;
    for (const link of links.values()) {
      if (this.#options.role === 'serve' || link.capabilities !== undefined) this.#supervise(link);
    }
  }

  #supervise(link: AgentLink): void {
    this.#sweeper.supervise(link);
    if (actsUnasked(this.#options.role) && this.#context.members.isLeader)
      this.#outboxes.supervise(link);
  }

  #noteEviction(): void {
    if (this.#closing !== undefined) return;
    this.#state = 'evicted';
    this.#context.members.isLeaving = true;
    this.#registry.halt();
    this.#announceEviction();
  }

  async #close(): Promise<void> {
    const { host, links, store, queries, members, peers } = this.#context;
    const hasLease = this.#state !== 'evicted';
    if (hasLease && this.#options.role !== 'serve') await this.drain(limits.embeddedDrainMs);
    members.isLeaving = true;
    this.#stopped.abort();
    this.#spreader.wake();
    this.#registry.halt();
    queries.stop();
    this.#freezer.lapse();
    const stopping = Promise.all([
      this.#registry.drain(limits.stopMs),
      this.#sweeper.stop(),
      this.#outboxes.stop(),
    ]);

    if (hasLease) await waitAtMost(host.clock, limits.stopMs, stopping);
    for (const link of links.values()) link.close();
    members.stop();
    peers.stop();
    // Leaving lets the others take over at once, without waiting for the lease to lapse.
    if (hasLease && members.isClustered)
      await waitAtMost(host.clock, limits.leaveClusterMs, store.membership.leave());
    await store.close();
  }
}

function configFingerprintOf({ role, mode = defaultMode, agents }: CoordinatorOptions): string {
  const databases = [...agents.keys()].sort().join(', ');
  return drivesRuns(role) ? `the mode ${mode} and the databases ${databases}` : '';
}
