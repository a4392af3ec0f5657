/** One seed from start to end: the clients' work, the faults, the time to recover, the last checks. */
import { explain } from '../../values/errors.js';
import { engineLimits, limits } from '../../values/limits.js';
import { bank } from './bank.js';
import { Client } from './client.js';
import { storm } from './faults.js';
import { interactions } from './interactions.js';
import { lists } from './lists.js';
import type { Settings } from './settings.js';
import type { Workload } from './workloads.js';
import type { World } from './world.js';

/** After the last fault has passed: for every run to end, and then for all to be tidied away. */
const graceMs = 120_000;
/** Time for the sweeps that settle an attempt and prune its markers. */
const sweepsMs = 3 * limits.sweepIntervalMs;
/** Some thirty times the usual. It ends a loop that never lets time pass. */
const mostEvents = 1_000_000;

export class SeedRun {
  readonly #world: World;
  readonly #clients: Client[];
  #isOver = false;

  constructor(world: World) {
    this.#world = world;
    this.#clients = world.clientProcesses.map((process) => new Client(world, process));
  }

  async run(): Promise<void> {
    const { simulation, settings } = this.#world;
    const { scheduler } = simulation;
    shrinkLimits(settings);
    simulation.trace('settings', () => JSON.stringify(settings));
    this.#watch('the simulator', this.#live());
    await scheduler.run(
      () => this.#isOver || simulation.violation !== undefined || scheduler.events > mostEvents,
    );
    simulation.require(
      this.#isOver,
      'ending',
      () => `no end after ${scheduler.events} events: ${this.#unfinished()}`,
    );
    this.#world.witness.countCommits();
    this.#countSettings();
    this.#world.store.tables.close();
  }

  async #live(): Promise<void> {
    const { simulation, checks } = this.#world;
    simulation.isStormy = true;
    for (const machine of this.#world.machines) machine.start();
    for (const { wire } of this.#world.agents)
      if (wire) this.#world.lostBranch.threaten(wire.server);
    const workloads = this.#world.settings.workloads.map((name) =>
      ({ bank, lists, interactions })[name](this.#world),
    );
    this.#watch('a client', this.#work(workloads));
    await storm(this.#world);
    await this.#deliverLateMessages();
    await this.#awaitNo('ending', 100, async () => this.#unfinished());
    await this.#awaitNo('leftovers', 500, () => checks.leftovers());
    await this.#awaitNo('leftovers', 500, () => this.#outliveFences());
    for (const agent of this.#world.agents) {
      await agent.close();
      await checks.checkDisk(agent);
    }
    checks.checkAllRuns();
    checks.checkSerializable();
    this.#isOver = true;
  }

  async #work(workloads: Workload[]): Promise<void> {
    const { pick } = this.#world.simulation.random;
    const source = workloads.map(({ spec }) => spec).join('\n');
    await this.#clients[0].retryUntilAnswered('define', { source, file: 'simulated.tasl' });
    const work = async (client: Client) => {
      for (let job = 1; job <= this.#world.settings.jobsPerClient; job++) {
        await pick(pick(workloads).jobs)(client, `${client.process.name}-${job}`);
      }
      client.doing = '';
      this.#world.clientsAtWork--;
    };
    await Promise.all(this.#clients.map(work));
  }

  /** Waiting for minutes would be costly. The agents' clocks skip them, between two rounds of sweeps. */
  async #deliverLateMessages(): Promise<void> {
    const { simulation, agents } = this.#world;
    const late = () => agents.flatMap(({ wire }) => wire?.lateMessages() ?? []);
    if (late().length > 0) await this.#world.sleep(sweepsMs);
    if (late().length === 0) return;
    this.#skip(Math.max(...late().map(({ dueAtMs }) => dueAtMs - simulation.nowMs)));
    await this.#world.sleep(sweepsMs);
    for (const message of late()) message.deliver();
    this.#world.expectCalmAfter(sweepsMs);
  }

  /** A fence's life starts when its agent first keeps it, which may be after an earlier skip. */
  async #outliveFences(): Promise<string | undefined> {
    const found = await this.#world.checks.markers(['committed', 'aborted']);
    if (found === undefined) return undefined;
    this.#world.simulation.count("path: a fence's life passes");
    this.#skip(limits.fenceLifeMs);
    return found;
  }

  #skip(durationMs: number): void {
    this.#world.simulation.trace('clocks', () => `the agents skip ${Math.round(durationMs)} ms`);
    for (const { clock } of this.#world.agents) clock.offsetMs += durationMs;
  }

  #unfinished(): string | undefined {
    const runs = this.#world.store.tables.unfinishedRuns();
    if (this.#world.clientsAtWork === 0 && runs.length === 0) return undefined;
    const busy = this.#clients.filter(({ doing }) => doing !== '');
    return [...runs, ...busy.map(({ process, doing }) => `${process.name} is at ${doing}`)].join(
      '; ',
    );
  }

  async #awaitNo(
    rule: 'ending' | 'leftovers',
    everyMs: number,
    find: () => Promise<string | undefined>,
  ): Promise<void> {
    const sinceMs = this.#world.simulation.nowMs;
    while (true) {
      const found = this.#world.calmForMs < 0 ? 'faults' : await find();
      if (found === undefined) return;
      if (Math.min(this.#world.calmForMs, this.#world.simulation.nowMs - sinceMs) > graceMs)
        this.#world.simulation.fail(rule, found);
      await this.#world.sleep(everyMs);
    }
  }

  #watch(who: string, work: Promise<void>): void {
    work.catch((error) => this.#world.simulation.fail('error', `${who} met: ${explain(error)}`));
  }

  #countSettings(): void {
    const { mode, isShared, coordinators, retentionMs, databases } = this.#world.settings;
    const store = isShared ? `shared by ${coordinators}` : 'unshared';
    const kinds = [
      mode,
      `store ${store}`,
      ...new Set(databases.map(({ scheduler }) => `scheduler ${scheduler}`)),
    ];
    if (databases.some(({ isServer }) => isServer)) kinds.push('a server');
    if (databases.some(({ hasSentinels }) => hasSentinels)) kinds.push('sentinels');
    if (retentionMs !== undefined) kinds.push('short retention');
    for (const kind of kinds) this.#world.simulation.count(`seeds: ${kind}`);
  }
}

/** The process runs one seed at a time, and nothing else. */
function shrinkLimits({ checkpointBytes, poolPages }: Settings): void {
  Object.assign(limits, {
    agentCheckpointBytes: checkpointBytes,
    agentCheckpointSliceBytes: 256,
    defaultNativeCheckpointBytes: checkpointBytes,
    defaultLogSegmentBytes: checkpointBytes / 2,
    defaultNativePoolPages: poolPages,
    logBufferBytes: 8192,
  });
  Object.assign(engineLimits, { answerTimeoutMs: 500 });
}
