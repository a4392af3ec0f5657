/** An agent with its log. Its database is either a native one on the same disk, or a server. */
import type { Engine, OpenEngine } from '../../engines/engine.js';
import { openEngine } from '../../engines/native/engine.js';
import { createAgent, type Agent } from '../../agent/open.js';
import type { AgentCalls, BranchStart, Connection } from '../../proto/services.js';
import { SimulatedDisk } from '../support/simulated-disk.js';
import { inspectDatabase, logDirectory, urlOf } from './inspect.js';
import { Machine, drainMs } from './machine.js';
import type { Network } from './network.js';
import { observeEngine } from './observed-engine.js';
import type { Process } from './process.js';
import { serverEngine } from './server/engine.js';
import { Server } from './server/server.js';
import { Wire } from './server/wire.js';
import type { DatabaseSettings } from './settings.js';
import type { Steps } from './steps.js';
import type { Witness } from './witness.js';

export class AgentMachine extends Machine {
  readonly kind = 'agent';
  /** To its server, if it has one. */
  readonly wire: Wire | undefined;
  disk: SimulatedDisk;
  /** Its native database, while that is open. */
  engine: Engine | undefined;
  /** Whether the last sweep of this life found no branch in doubt, and no compensation record. */
  isSweptClean = false;
  readonly #database: DatabaseSettings;
  readonly #witness: Witness;
  readonly #steps: Steps;
  #agent: Agent | undefined;

  constructor(network: Network, database: DatabaseSettings, witness: Witness, steps: Steps) {
    super(network, database.name);
    this.disk = new SimulatedDisk(this.simulation.random.below(2 ** 31));
    this.#database = database;
    this.#witness = witness;
    this.#steps = steps;
    this.wire = database.isServer ? new Wire(new Server(network, database, witness)) : undefined;
  }

  /** Where its database runs. */
  get home(): Pick<AgentMachine, 'disk' | 'process' | 'engine'> {
    return this.wire?.server ?? this;
  }

  async close(): Promise<void> {
    this.engine = undefined;
    const agent = this.#agent;
    await agent?.drain(drainMs);
    await agent?.close();
  }

  protected boot(process: Process): void {
    const { disk, simulation } = this;
    const { mode, diskMs } = this.network.settings;
    const { name, poolSize, lockTimeoutMs, ticket, start } = this.#database;
    disk.pause = () => process.sleep(simulation.between(0.05, diskMs));
    const agent = createAgent({
      ...{ name, mode, poolSize, lockTimeoutMs, ticket, start, disk },
      url: urlOf(this.#database),
      directory: logDirectory,
      library: this.#steps.library,
      host: process.host,
      openEngine: this.#opener(process),
    });
    this.#agent = agent;
    this.network.listen({ process, accept: () => this.#overheard(agent.connect()) });
  }

  protected afterCrash(losesPower: boolean): void {
    this.engine = this.#agent = undefined;
    this.wire?.noteCrash();
    this.isSweptClean = false;
    this.disk = losesPower ? this.disk.afterPowerLoss() : this.disk.afterKill();
  }

  #opener(process: Process): OpenEngine {
    const { simulation, disk, wire } = this;
    if (wire !== undefined) return async (options) => serverEngine(options, wire, process);
    return async (options) => {
      const engine = await openEngine(options);
      const contents = await inspectDatabase(disk, process.host);
      if (!process.isAlive) return engine;
      this.#witness.reconcile(this.name, contents);
      simulation.count('path: a prepared branch outlives its agent', contents.prepared.length);
      const observer = { simulation, process, witness: this.#witness, database: this.#database };
      return (this.engine = observeEngine(engine, observer));
    };
  }

  #overheard(session: Connection<AgentCalls>): Connection<AgentCalls> {
    const vote: AgentCalls['vote'] = (request) => {
      this.#witness.noteRole(this.name, request.branch, request.role);
      return session.calls.vote(request);
    };
    const noteRun = ({ branch, start }: { branch: string; start: BranchStart | null }) =>
      start && this.#witness.noteRun(branch, start.run);
    const announce: AgentCalls['announce'] = (request) => {
      noteRun(request);
      return session.calls.announce(request);
    };
    const execute: AgentCalls['execute'] = (request) => {
      noteRun(request);
      return session.calls.execute(request);
    };
    const compensate: AgentCalls['compensate'] = (request) => {
      noteRun(request);
      return session.calls.compensate(request);
    };
    const resolve: AgentCalls['resolve'] = async (request) => {
      const reply = await session.calls.resolve(request);
      if (!reply.committed) this.#witness.noteCalledAborted(this.name, request.branch);
      return reply;
    };
    const sweep: AgentCalls['sweep'] = async (request) => {
      const reply = await session.calls.sweep(request);
      this.isSweptClean = reply.inDoubt.length === 0 && reply.runs.length === 0;
      return reply;
    };
    const calls = { ...session.calls, announce, execute, compensate, vote, resolve, sweep };
    return { ...session, calls };
  }
}
