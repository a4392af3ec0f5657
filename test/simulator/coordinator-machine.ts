/** A coordinator. It keeps nothing but what is in the state store. */
import { openCoordinator, type Coordinator } from '../../coordinator/open.js';
import type { AgentCalls } from '../../proto/services.js';
import { explain, hasCode } from '../../values/errors.js';
import { Machine, drainMs } from './machine.js';
import type { Network } from './network.js';
import type { Process } from './process.js';
import type { SimulatedStore } from './store.js';

/** How long whatever supervises it waits, after a start that has failed. */
const restartMs = 200;

export class CoordinatorMachine extends Machine {
  readonly kind = 'coordinator';
  readonly #store: SimulatedStore;
  #coordinator: Coordinator | undefined;

  constructor(network: Network, name: string, store: SimulatedStore) {
    super(network, name);
    this.#store = store;
  }

  async close(): Promise<void> {
    const coordinator = this.#coordinator;
    await coordinator?.drain();
    await coordinator?.close();
  }

  protected async boot(process: Process): Promise<void> {
    const { name, network } = this;
    const { mode, waitPolicy, leaseMs, retentionMs = Infinity, databases } = network.settings;
    const dial = (agent: string) => () => network.dial<AgentCalls>(process, agent, 'Agent');
    try {
      const coordinator = await openCoordinator({
        ...{ name, mode, waitPolicy, leaseMs, retentionMs, drainMs },
        state: async () => this.#store.driverFor(process),
        agents: new Map(databases.map((database) => [database.name, dial(database.name)])),
        host: process.host,
        role: 'serve',
      });
      if (!process.isAlive) return;
      this.#coordinator = coordinator;
      network.listen({ process, accept: () => ({ calls: coordinator.calls }) });
    } catch (error) {
      if (!process.isAlive) return;
      const isPassing = hasCode(
        error,
        'unreachable',
        'outcome-unknown',
        'storage-failed',
        'in-use',
      );
      this.simulation.require(isPassing, 'error', () => `${name} cannot start: ${explain(error)}`);
      this.crash(restartMs, false);
    }
  }

  protected afterCrash(): void {
    this.#coordinator = undefined;
  }
}
