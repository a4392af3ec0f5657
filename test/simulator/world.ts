/** One seed from start to end: the machines, the clients, the storm, the calm and the last checks. */
import { explain } from '../../values/errors.js';
import { engineLimits, limits } from '../../values/limits.js';
import { AgentMachine } from './agent-machine.js';
import { bank } from './bank.js';
import { Checks } from './checks.js';
import { Client, type Order } from './client.js';
import { CoordinatorMachine } from './coordinator-machine.js';
import { storm } from './faults.js';
import { interactions } from './interactions.js';
import { lists } from './lists.js';
import { LostBranch } from './lost-branch.js';
import type { Machine } from './machine.js';
import { Network } from './network.js';
import { Process } from './process.js';
import { drawSettings, type Settings } from './settings.js';
import type { Simulation } from './simulation.js';
import { Steps } from './steps.js';
import { SimulatedStore } from './store.js';
import { Witness } from './witness.js';
import type { Workload } from './workloads.js';

/** After the last fault has passed: for every run to end, and then for all to be tidied away. */
const graceMs = 120_000;
/** By then every request that was on its way during the faults has arrived. */
const longCalmMs = 15_000;
/** Time for the sweeps that settle an attempt and prune its markers. */
const sweepsMs = 3 * limits.sweepIntervalMs;
/** Some thirty times the usual. It ends a loop that never lets time pass. */
const mostEvents = 1_000_000;

export class World {
  readonly simulation: Simulation;
  readonly settings: Settings;
  readonly network: Network;
  readonly store: SimulatedStore;
  readonly witness: Witness;
  readonly steps = new Steps();
  readonly checks = new Checks(this);
  readonly lostBranch = new LostBranch(this);
  readonly agents: AgentMachine[];
  readonly coordinators: CoordinatorMachine[];
  readonly machines: Machine[];
  readonly clients: Client[];
  readonly orders = new Map<string, Order>();
  clientsAtWork: number;
  #calmAtMs = 0;
  #isOver = false;

  constructor(simulation: Simulation, focus: Partial<Settings> = {}) {
    const settings = drawSettings(simulation, focus);
    const network = new Network(simulation, settings);
    const numbered = (prefix: string, length: number) =>
      Array.from({ length }, (_, index) => `${prefix}${index + 1}`);
    this.simulation = simulation;
    this.settings = settings;
    this.network = network;
    this.store = new SimulatedStore(network);
    this.witness = new Witness(
      simulation,
      settings.databases.map(({ name }) => name),
    );
    this.agents = settings.databases.map(
      (each) => new AgentMachine(network, each, this.witness, this.steps),
    );
    this.coordinators = numbered('coord', settings.coordinators).map(
      (name) => new CoordinatorMachine(network, name, this.store),
    );
    this.machines = [...this.agents, ...this.coordinators];
    this.clients = numbered('client', settings.clients).map(
      (name) => new Client(this, new Process(simulation, name, { offsetMs: 0, pace: 1 })),
    );
    this.clientsAtWork = settings.clients;
  }

  get hasLongBeenCalm(): boolean {
    return this.#calmForMs > longCalmMs;
  }

  expectCalmAfter(durationMs: number): void {
    this.#calmAtMs = Math.max(this.#calmAtMs, this.simulation.nowMs + durationMs);
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.simulation.scheduler.after(delayMs, resolve));
  }

  async run(): Promise<void> {
    const { simulation, settings } = this;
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
    this.witness.countCommits();
    this.#countSettings();
    this.store.tables.close();
  }

  async #live(): Promise<void> {
    const { simulation, checks } = this;
    simulation.isStormy = true;
    for (const machine of this.machines) machine.start();
    for (const { wire } of this.agents) if (wire) this.lostBranch.threaten(wire.server);
    const workloads = this.settings.workloads.map((name) =>
      ({ bank, lists, interactions })[name](this),
    );
    this.#watch('a client', this.#work(workloads));
    await storm(this);
    await this.#deliverLateMessages();
    await this.#awaitNo('ending', 100, async () => this.#unfinished());
    await this.#awaitNo('leftovers', 500, () => checks.leftovers());
    await this.#awaitNo('leftovers', 500, () => this.#outliveFences());
    for (const agent of this.agents) {
      await agent.close();
      await checks.checkDisk(agent);
    }
    checks.checkAllRuns();
    checks.checkSerializable();
    this.#isOver = true;
  }

  async #work(workloads: Workload[]): Promise<void> {
    const { pick } = this.simulation.random;
    const source = workloads.map(({ spec }) => spec).join('\n');
    await this.clients[0].insist('define', { source, file: 'simulated.tasl' });
    const work = async (client: Client) => {
      for (let job = 1; job <= this.settings.jobsPerClient; job++) {
        await pick(pick(workloads).jobs)(client, `${client.process.name}-${job}`);
      }
      client.doing = '';
      this.clientsAtWork--;
    };
    await Promise.all(this.clients.map(work));
  }

  /** Waiting for minutes would be costly. The agents' clocks skip them, between two rounds of sweeps. */
  async #deliverLateMessages(): Promise<void> {
    const { simulation, agents } = this;
    const late = () => agents.flatMap(({ wire }) => wire?.lateMessages() ?? []);
    if (late().length > 0) await this.sleep(sweepsMs);
    if (late().length === 0) return;
    this.#skip(Math.max(...late().map(({ dueAtMs }) => dueAtMs - simulation.nowMs)));
    await this.sleep(sweepsMs);
    for (const message of late()) message.deliver();
    this.expectCalmAfter(sweepsMs);
  }

  /** A fence's life starts when its agent first keeps it, which may be after an earlier skip. */
  async #outliveFences(): Promise<string | undefined> {
    const found = await this.checks.markers(['committed', 'aborted']);
    if (found === undefined) return undefined;
    this.simulation.count("path: a fence's life passes");
    this.#skip(limits.fenceLifeMs);
    return found;
  }

  #skip(durationMs: number): void {
    this.simulation.trace('clocks', () => `the agents skip ${Math.round(durationMs)} ms`);
    for (const { clock } of this.agents) clock.offsetMs += durationMs;
  }

  #unfinished(): string | undefined {
    const runs = this.store.tables.unfinishedRuns();
    if (this.clientsAtWork === 0 && runs.length === 0) return undefined;
    const busy = this.clients.filter(({ doing }) => doing !== '');
    return [...runs, ...busy.map(({ process, doing }) => `${process.name} is at ${doing}`)].join(
      '; ',
    );
  }

  async #awaitNo(
    rule: 'ending' | 'leftovers',
    everyMs: number,
    find: () => Promise<string | undefined>,
  ): Promise<void> {
    const sinceMs = this.simulation.nowMs;
    while (true) {
      const found = this.#calmForMs < 0 ? 'faults' : await find();
      if (found === undefined) return;
      if (Math.min(this.#calmForMs, this.simulation.nowMs - sinceMs) > graceMs)
        this.simulation.fail(rule, found);
      await this.sleep(everyMs);
    }
  }

  get #calmForMs(): number {
    return this.simulation.isStormy ? -1 : this.simulation.nowMs - this.#calmAtMs;
  }

  #watch(who: string, work: Promise<void>): void {
    work.catch((error) => this.simulation.fail('error', `${who} met: ${explain(error)}`));
  }

  #countSettings(): void {
    const { mode, isShared, coordinators, retentionMs, databases } = this.settings;
    const store = isShared ? `shared by ${coordinators}` : 'unshared';
    const kinds = [
      mode,
      `store ${store}`,
      ...new Set(databases.map(({ scheduler }) => `scheduler ${scheduler}`)),
    ];
    if (databases.some(({ isServer }) => isServer)) kinds.push('a server');
    if (databases.some(({ hasSentinels }) => hasSentinels)) kinds.push('sentinels');
    if (retentionMs !== undefined) kinds.push('short retention');
    for (const kind of kinds) this.simulation.count(`seeds: ${kind}`);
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
