/**
 * The runs that this process drives. It makes sure that no run ever has two drivers: whoever
 * creates, loads, starts or parks a run holds that run's lock, through `withRun`.
 */
import { sleep, waitAtMost } from '../../host/clock.js';
import { CancelSource } from '../../host/cancellation.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { quoted } from '../../values/text.js';
import type { Context } from '../runs/context.js';
import type { Plans } from './plans.js';
import { hasEnded, type NewRun, type StoredEntry, type StoredRun } from '../state/store.js';
import { Resumer } from './resumer.js';
import { RunLocks } from './run-locks.js';
import { attachDatabasesOf, drive } from './drive.js';
import { Run } from '../runs/run.js';

/** A run's stored state, and the run in memory if this process is driving it. */
export interface RunLookup {
  readonly stored: StoredRun;
  readonly live?: Run | undefined;
}

/** The run belongs to another coordinator: the one that holds this epoch. */
export class NotOwnerError extends Error {
  readonly epoch: number;

  constructor(epoch: number) {
    super('another coordinator drives this run');
    this.epoch = epoch;
  }
}

export class Registry {
  readonly resumer: Resumer;
  readonly #context: Context;
  readonly #plans: Plans;
  readonly #locks = new RunLocks();
  readonly #maxRuns: number;
  #drives: boolean;
  #isHalted = false;
  #takesNewRuns = true;
  #creating = 0;
  readonly #live = new Map<string, Run>();
  /**
   * Runs loaded by the current holder of their lock, and not driven. A halt must reach them too.
   */
  readonly #loaded = new Map<string, Run>();
  /** By id, for runs that are not in memory: the callers who wait for a change. */
  readonly #waiters = new Map<string, Set<() => void>>();

  constructor(
    context: Context,
    plans: Plans,
    drives: boolean,
    maxRuns: number = limits.defaultMaxRuns,
  ) {
    this.#context = context;
    this.#plans = plans;
    this.#drives = drives;
    this.#maxRuns = maxRuns;
    this.resumer = new Resumer(context, this, maxRuns);
  }

  get drives(): boolean {
    return this.#drives;
  }

  get inFlight(): number {
    return this.#live.size;
  }

  live(id: string): Run | undefined {
    return this.#live.get(id);
  }

  /** Whether a caller waits for a change of a run that is not in memory. */
  isAwaited(id: string): boolean {
    return this.#waiters.has(id);
  }

  isOwnedElsewhere({ stored }: RunLookup): boolean {
    return !hasEnded(stored.status) && !this.#context.members.holds(stored.epoch);
  }

  /** Throws NotOwnerError for an unfinished run that is not this coordinator's. */
  requireHere(found: RunLookup): RunLookup {
    if (this.isOwnedElsewhere(found)) throw new NotOwnerError(found.stored.epoch);
    return found;
  }

  /**
   * Runs `act` under the run's lock, so that nobody else can create, resume or park it meanwhile.
   */
  withRun<T>(id: string, act: (found: RunLookup | undefined) => Promise<T>): Promise<T> {
    return this.#locks.withLock(id, async () => {
      try {
        return await act(await this.find(id));
      } finally {
        this.#loaded.delete(id);
      }
    });
  }

  async find(id: string): Promise<RunLookup | undefined> {
    const live = this.#live.get(id);
    const stored = live?.stored ?? (await this.#context.store.run(id));
    return stored && { stored, live };
  }

  /** Throws if no new run may start now. */
  requireCapacity(): void {
    if (!this.#takesNewRuns) throw new MongrelError('unreachable', 'the coordinator is stopping');
    if (this.#live.size + this.#creating < this.#maxRuns) return;
    throw new MongrelError(
      'overloaded',
      `${this.#maxRuns} runs are in flight, which is the limit`,
      {
        hint: 'try again in a moment, or raise coordinator.maxRuns',
      },
    );
  }

  /**
   * Call within `withRun`. Resolves once the run is durable, or with undefined if the id has just
   * been taken: by another coordinator, or by an earlier write whose outcome was unknown.
   */
  async create(created: NewRun): Promise<RunLookup | undefined> {
    this.requireCapacity();
    this.#creating += 1;
    try {
      if (!(await this.#context.store.createRun(created))) return undefined;
    } catch (error) {
      if (hasCode(error, 'outcome-unknown')) this.resumer.resumeAllSoon();
      throw error;
    } finally {
      this.#creating -= 1;
    }
    await this.#context.host.reach('coordinator.run-stored');
    return this.start(new Run(this.#context, created.run, created.plan.plan, []));
  }

  /**
   * Call within `withRun`, and only if nobody else writes to the store. The run starts at once, and
   * is stored along with its first decision at the latest, so nothing commits without it.
   */
  createUnforced(created: NewRun): RunLookup {
    this.requireCapacity();
    const run = new Run(this.#context, created.run, created.plan.plan, []);
    run.mayBeUnstored = true;
    this.#context.store.createRun(created, true).catch(() => undefined);
    return this.start(run);
  }

  /** Call within `withRun`. Starts driving an active run that has no driver. */
  async resume(found: RunLookup): Promise<RunLookup> {
    if (found.live !== undefined || !isActive(found.stored)) return found;
    if (!this.#drives || this.isOwnedElsewhere(found)) return found;
    const run = await this.load(found);
    attachDatabasesOf(run);
    return this.start(run);
  }

  /**
   * Call within `withRun`. Loads the run and its journal. Pass it to `start` to drive it. With `tail`
   * in place of its journal it can only be appended to, and must not become active.
   */
  async load({ stored, live }: RunLookup, tail?: readonly StoredEntry[]): Promise<Run> {
    if (live !== undefined) return live;
    const plan = await this.#plans.ofRun(stored);
    const entries = tail ?? (await this.#context.store.entries(stored.id));
    const run = new Run(this.#context, stored, plan, entries);
    // A run is parked only when all its commits have been delivered.
    if (stored.status === 'waiting') run.entriesToRecover = [];
    this.#loaded.set(stored.id, run);
    if (this.#isHalted) run.halt();
    return run;
  }

  /** Call within `withRun`. Drives the run if it is active, and notifies those who wait for it. */
  start(run: Run): RunLookup {
    const { id, stored } = run;
    if (this.#drives && isActive(stored) && !this.#live.has(id)) {
      this.#live.set(id, run);
      run.isReleased = false;
      void this.#supervise(run);
    }
    run.changed();
    for (const wake of this.#waiters.get(id) ?? []) wake();
    return { stored, live: this.#live.get(id) };
  }

  /** Makes a run check again what it waits for, and resumes it if it is parked. */
  wake(id: string): Promise<RunLookup | undefined> {
    return this.withRun(id, async (found) => {
      if (found !== undefined && this.isOwnedElsewhere(found)) return found;
      if (found?.stored.status !== 'waiting' || !this.#drives) {
        found?.live?.wakeWaits();
        found?.live?.changed();
        return found && this.resume(found);
      }
      const run = await this.load(found);
      await run.setState({ status: 'running', reason: '' });
      return this.start(run);
    });
  }

  /**
   * Wakes the runs that this one's end unblocks: its deliveries, or the next in its delivery queue.
   */
  afterEnd(run: Run, deliveries: readonly NewRun[]): Promise<void> {
    const { orderKey } = run.stored;
    // Retried, since nothing else would wake the next delivery if it is another coordinator's.
    return run.durably(async () => {
      const next = orderKey === null ? undefined : await this.#context.store.headOfQueue(orderKey);
      const ids = [...deliveries.map((each) => each.run.id), ...(next === undefined ? [] : [next])];
      for (const found of await Promise.all(ids.map((id) => this.wake(id)))) {
        if (found === undefined || !this.isOwnedElsewhere(found)) continue;
        this.#context.peers.tellAll('wake', { id: found.stored.id }).catch(() => undefined);
      }
    });
  }

  /** Resolves at the next change of a run that was not in memory when the caller saw it. */
  async nextChange(seen: StoredRun): Promise<RunLookup> {
    const { id } = seen;
    let wake = (): void => undefined;
    const changed = new Promise<void>((resolve) => (wake = resolve));
    // Before the first await, so that the run is not handed to another coordinator meanwhile.
    const waiters = (this.#waiters.get(id) ?? new Set<() => void>()).add(wake);
    this.#waiters.set(id, waiters);
    try {
      await this.withRun(id, (found) => {
        const isAsSeen = found?.live === undefined && found?.stored.status === seen.status;
        if (!this.#drives || !isAsSeen || this.isOwnedElsewhere(found)) wake();
        return Promise.resolve();
      });
      await changed;
      if (!this.#drives) return { stored: seen };
      return this.requireHere(requireRun(id, await this.find(id)));
    } finally {
      waiters.delete(wake);
      if (waiters.size === 0) this.#waiters.delete(id);
    }
  }

  /** With `leavesParkedRuns`, those that come due are left to the next coordinator. */
  refuseNewRuns(leavesParkedRuns: boolean): void {
    this.#takesNewRuns = false;
    if (leavesParkedRuns) this.resumer.alarms.stop();
  }

  /**
   * Waits up to `timeMs` for the runs to end or be parked. It does not wait for one that is blocked
   * by an outage, an exclusion or a compensation that keeps failing.
   */
  async drain(timeMs: number): Promise<void> {
    const { clock } = this.#context.host;
    const over = new CancelSource();
    const idle = async (): Promise<void> => {
      while (!over.signal.aborted) {
        const moving = [...this.#live.values()].find((run) => !run.isHeldUp);
        if (moving === undefined && !this.resumer.alarms.busy) return;
        await (moving?.nextChange() ?? sleep(clock, limits.drainPollMs, over.signal));
      }
    };
    await waitAtMost(clock, timeMs, idle());
    over.abort();
  }

  /** Starts nothing new. Commits that are under way go on, but are not retried if they fail. */
  halt(): void {
    this.#drives = false;
    this.#isHalted = true;
    this.#takesNewRuns = false;
    this.resumer.stop();
    for (const run of [...this.#live.values(), ...this.#loaded.values()]) run.halt();
    for (const wake of [...this.#waiters.values()].flatMap((waiters) => [...waiters])) wake();
  }

  async #supervise(run: Run): Promise<void> {
    try {
      do {
        const deliveries = await drive(run);
        const unblocksOthers = deliveries.length > 0 || run.stored.orderKey !== null;
        if (unblocksOthers && hasEnded(run.stored.status)) await this.afterEnd(run, deliveries);
      } while (!(await this.#release(run)));
    } catch (error) {
      // Nothing is lost: the run and its deliveries are resumed from the store.
      if (!run.halted.aborted)
        this.#context.host.log.error(
          { run: run.id, err: error },
          'stopped driving a run after an error',
        );
      this.#forget(run);
      this.resumer.resumeAllSoon();
    }
  }

  /** Drops the run from memory, parking it if it is idle. False if it has more work after all. */
  #release(run: Run): Promise<boolean> {
    return this.withRun(run.id, async () => {
      const { parking, stored, halted } = run;
      if (isActive(stored) && parking === undefined && !halted.aborted) return false;
      if (isActive(stored) && parking !== undefined) {
        await run.durably(() => this.#context.store.park(run.id, parking));
        const waitsJson = JSON.stringify(parking.waits);
        run.stored = { ...stored, status: 'waiting', reason: parking.reason, waitsJson };
        this.resumer.alarms.noteParked(run.id, parking);
      }
      this.#forget(run);
      return true;
    });
  }

  #forget(run: Run): void {
    this.#live.delete(run.id);
    run.isReleased = true;
    run.changed();
  }
}

/** Whether it has work to do, and so needs a driver. */
function isActive({ status }: StoredRun): boolean {
  return status === 'running' || status === 'compensating';
}

export function requireRun(id: string, found: RunLookup | undefined): RunLookup {
  if (found !== undefined) return found;
  throw new MongrelError('not-found', `there is no run ${quoted(id)}`);
}
