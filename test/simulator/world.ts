/** The machines of one seed, and the state that its clients, faults and checks share. */
import { AgentMachine } from './agent-machine.js';
import { Checks } from './checks.js';
import { CoordinatorMachine } from './coordinator-machine.js';
import { LostBranch } from './lost-branch.js';
import type { Machine } from './machine.js';
import { Network } from './network.js';
import type { Order } from './order.js';
import { Process } from './process.js';
import { drawSettings, type Settings } from './settings.js';
import type { Simulation } from './simulation.js';
import { Steps } from './steps.js';
import { SimulatedStore } from './store.js';
import { Witness } from './witness.js';

/** By then every request that was on its way during the faults has arrived. */
const longCalmMs = 15_000;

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
  readonly clientProcesses: Process[];
  readonly orders = new Map<string, Order>();
  clientsAtWork: number;
  #calmAtMs = 0;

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
    this.clientProcesses = numbered('client', settings.clients).map(
      (name) => new Process(simulation, name, { offsetMs: 0, pace: 1 }),
    );
    this.clientsAtWork = settings.clients;
  }

  get hasLongBeenCalm(): boolean {
    return this.calmForMs > longCalmMs;
  }

  expectCalmAfter(durationMs: number): void {
    this.#calmAtMs = Math.max(this.#calmAtMs, this.simulation.nowMs + durationMs);
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.simulation.scheduler.after(delayMs, resolve));
  }

  /** Negative until the last fault has passed. */
  get calmForMs(): number {
    return this.simulation.isStormy ? -1 : this.simulation.nowMs - this.#calmAtMs;
  }
}
