/** The runs that this process drives. It sees to it that no run ever has two drivers. */
import { sleep, waitAtMost } from '../../host/clock.js';
import { CancelSource } from '../../host/cancellation.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { quoted } from '../../values/text.js';
import type { Context } from '../runs/context.js';
import type { Plans } from './plans.js';
import { hasEnded, type NewRun, type StoredRun } from '../state/store.js';
import { Resumer } from './resumer.js';
import { RunLocks } from './run-locks.js';
import { attachDatabasesOf, drive } from './drive.js';
import { Run } from '../runs/run.js';

/** A run as the store has it, and its driver if it has one here. */
export interface RunLookup {
  readonly stored: StoredRun;
  readonly live?: Run | undefined;
}

/** The run is for the coordinator that holds this epoch. */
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
  /** Loaded for the turn that is under way, and not driven. */
  readonly #visited = new Map<string, Run>();
  /** By run that is not in memory: those who wait for something to happen to it. */
  readonly #waiters = new Map<string, (() => void)[]>();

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

  isElsewhere({ stored }: RunLookup): boolean {
    return !hasEnded(stored.status) && !this.#context.members.holds(stored.epoch);
  }

  /** Throws Elsewhere for an unfinished run that is not this coordinator's. */
  requireHere(found: RunLookup): RunLookup {
    if (this.isElsewhere(found)) throw new NotOwnerError(found.stored.epoch);
    return found;
  }

  /** Runs `act` while nobody else can create, take up or park the run with this id. */
  withRun<T>(id: string, act: (found: RunLookup | undefined) => Promise<T>): Promise<T> {
    return this.#locks.withLock(id, async () => {
      try {
        return await act(await this.find(id));
      } finally {
        this.#visited.delete(id);
      }
    });
  }

  async find(id: string): Promise<RunLookup | undefined> {
    const live = this.#live.get(id);
    const stored = live?.stored ?? (await this.#context.store.run(id));
    return stored && { stored, live };
  }

  /** Throws if no new run may start now. */
  requireRoom(): void {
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
   * Call within `withRun`. Resolves once the run is durable, or with undefined if the id has just been
   * taken: by another coordinator, or by a write that was given up for lost.
   */
  async create(created: NewRun): Promise<RunLookup | undefined> {
    this.requireRoom();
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
    this.requireRoom();
    const run = new Run(this.#context, created.run, created.plan.plan, []);
    run.mayBeUnstored = true;
    this.#context.store.createRun(created, true).catch(() => undefined);
    return this.start(run);
  }

  /** Call within `withRun`. Drives a run that was left half way, unless it has a driver. */
  async resume(found: RunLookup): Promise<RunLookup> {
    if (found.live !== undefined || !isActive(found.stored)) return found;
    if (!this.#drives || this.isElsewhere(found)) return found;
    const run = await this.load(found);
    attachDatabasesOf(run);
    return this.start(run);
  }

  /** Call within `withRun`. The run with its journal, which `start` then has driven. */
  async load({ stored, live }: RunLookup): Promise<Run> {
    if (live !== undefined) return live;
    const { plan } = await this.#plans.byHash(stored.planHash);
    const run = new Run(this.#context, stored, plan, await this.#context.store.entries(stored.id));
    // A run is parked only when all its commits have been delivered.
    if (stored.status === 'waiting') run.inherited = [];
    this.#visited.set(stored.id, run);
    if (this.#isHalted) run.halt();
    return run;
  }

  /** Call within `withRun`. Tells whoever waits for the run, and drives it if it is not at rest. */
  start(run: Run): RunLookup {
    const { id, stored } = run;
    if (this.#drives && isActive(stored) && !this.#live.has(id)) {
      this.#live.set(id, run);
      run.finished = false;
      void this.#supervise(run);
    }
    run.changed();
    for (const wake of this.#waiters.get(id) ?? []) wake();
    this.#waiters.delete(id);
    return { stored, live: this.#live.get(id) };
  }

  /** Has a parked run look again at what it waits for. */
  wake(id: string): Promise<RunLookup | undefined> {
    return this.withRun(id, async (found) => {
      if (found !== undefined && this.isElsewhere(found)) return found;
      if (found?.stored.status !== 'waiting' || !this.#drives) {
        found?.live?.poke();
        found?.live?.changed();
        return found && this.resume(found);
      }
      const run = await this.load(found);
      await run.setState({ status: 'running', reason: '' });
      return this.start(run);
    });
  }

  /** Starts what the end of a run lets go: its deliveries, or the next in its line. */
  afterEnd(run: Run, deliveries: readonly NewRun[]): Promise<void> {
    const { orderKey } = run.stored;
    // Repeated, since nothing else would tell the next in line if it is another coordinator's.
    return run.durably(async () => {
      const next = orderKey === null ? undefined : await this.#context.store.headOfQueue(orderKey);
      const ids = [...deliveries.map((each) => each.run.id), ...(next === undefined ? [] : [next])];
      for (const found of await Promise.all(ids.map((id) => this.wake(id)))) {
        if (found === undefined || !this.isElsewhere(found)) continue;
        this.#context.peers.tellAll('wake', { id: found.stored.id }).catch(() => undefined);
      }
    });
  }

  /** Resolves once something has happened to a run that was found not to be in memory. */
  async nextChange(seen: StoredRun): Promise<RunLookup> {
    const { id } = seen;
    let changed: Promise<void> | undefined;
    await this.withRun(id, (found) => {
      if (this.#drives && found?.live === undefined && found?.stored.status === seen.status) {
        const waiters = this.#waiters.get(id) ?? [];
        this.#waiters.set(id, waiters);
        changed = new Promise((wake) => waiters.push(wake));
      }
      return Promise.resolve();
    });
    await changed;
    return this.#drives ? requireRun(id, await this.find(id)) : { stored: seen };
  }

  /** With `leavesParkedRuns`, those that come due are left to the next coordinator. */
  refuseNewRuns(leavesParkedRuns: boolean): void {
    this.#takesNewRuns = false;
    if (leavesParkedRuns) this.resumer.alarms.stop();
  }

  /** Gives the runs some time to end or to rest. One that others hold up is not waited for. */
  async drain(timeMs: number): Promise<void> {
    const { clock } = this.#context.host;
    const over = new CancelSource();
    const quiet = async (): Promise<void> => {
      while (!over.signal.aborted) {
        const moving = [...this.#live.values()].find((run) => run.obstacle === undefined);
        if (moving === undefined && !this.resumer.alarms.busy) return;
        await (moving?.nextChange() ?? sleep(clock, limits.drainPollMs, over.signal));
      }
    };
    await waitAtMost(clock, timeMs, quiet());
    over.abort();
  }

  /** Nothing new starts. Commits that are under way go on, for as long as they meet no trouble. */
  halt(): void {
    this.#drives = false;
    this.#isHalted = true;
    this.#takesNewRuns = false;
    this.resumer.stop();
    for (const run of [...this.#live.values(), ...this.#visited.values()]) run.halt();
    for (const wake of [...this.#waiters.values()].flat()) wake();
  }

  async #supervise(run: Run): Promise<void> {
    try {
      do {
        const deliveries = await drive(run);
        const leadsOn = deliveries.length > 0 || run.stored.orderKey !== null;
        if (leadsOn && hasEnded(run.stored.status)) await this.afterEnd(run, deliveries);
      } while (!(await this.#release(run)));
    } catch (error) {
      // The store has the run, and what it leads to.
      if (!run.halted.aborted)
        this.#context.host.log.error({ run: run.id, err: error }, 'lost hold of a run');
      this.#forget(run);
      this.resumer.resumeAllSoon();
    }
  }

  /** False if something came up while the run was coming to rest. */
  #release(run: Run): Promise<boolean> {
    return this.withRun(run.id, async () => {
      const { parking, stored, halted } = run;
      if (isActive(stored) && parking === undefined && !halted.aborted) return false;
      if (isActive(stored) && parking !== undefined) {
        await run.durably(() => this.#context.store.park(run.id, parking));
        run.stored = { ...stored, status: 'waiting', reason: parking.reason };
        this.resumer.alarms.noteParked(run.id, parking);
      }
      this.#forget(run);
      return true;
    });
  }

  #forget(run: Run): void {
    this.#live.delete(run.id);
    run.finished = true;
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
