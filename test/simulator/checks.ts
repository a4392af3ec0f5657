/** The rules about whole runs and about the end. Those about single commits are in witness.ts. */
import { checkHistory } from '../../admin/verify/checker/check.js';
import type { RunOutcome } from '../../proto/services.js';
import type { AgentMachine } from './agent-machine.js';
import { inspectDatabase, inspectLog } from './inspect.js';
import type { LostBranch } from './lost-branch.js';
import type { Order } from './order.js';
import type { Simulation } from './simulation.js';
import { accountPrefix } from './steps.js';
import type { SimulatedStore } from './store.js';
import { outsideOwner, type Witness } from './witness.js';

interface ChecksDeps {
  readonly simulation: Simulation;
  readonly witness: Witness;
  readonly store: SimulatedStore;
  readonly agents: readonly AgentMachine[];
  readonly orders: ReadonlyMap<string, Order>;
  readonly lostBranch: LostBranch;
}

export class Checks {
  readonly #deps: ChecksDeps;
  readonly #acknowledged = new Map<string, string>();

  constructor(deps: ChecksDeps) {
    this.#deps = deps;
  }

  /** Whenever a client is told that a run has ended, and for every run at the end. */
  checkEnd(order: Order, { status, resultJson, reason }: RunOutcome): void {
    const { simulation, witness } = this.#deps;
    const { id, name, eventual = [] } = order;
    const told = `${status} ${resultJson}`;
    const subject = `${id} (${name}) ended as ${told}`;
    const earlier = this.#acknowledged.get(id) ?? told;
    simulation.require(
      earlier === told,
      'durability',
      () => `${subject}, and before as ${earlier}`,
    );
    this.#acknowledged.set(id, told);
    this.#deps.lostBranch.checkNoticed(id);

    const isCommitted = status === 'committed';
    const result = JSON.parse(resultJson);
    const fault = isCommitted ? faultOfCommit(order, result) : faultOfAbort(order, reason);
    const rule = name === 'audit' ? 'serializability' : 'meaning';
    simulation.require(fault === undefined, rule, () => `${subject}: ${fault}`);

    const expected = isCommitted ? order.effects(result).toSorted() : [];
    const standing = witness
      .standing(id)
      .filter((label) => !isCommitted || !eventual.includes(label));
    const describe = () => `${subject} with the effects [${standing}], not [${expected}]`;
    simulation.require(String(standing) === String(expected), 'exactly-once', describe);
  }

  /** What should go by itself once every run has ended, and has not yet. Fences stay longer. */
  async leftovers(): Promise<string | undefined> {
    const { agents, witness } = this.#deps;
    for (const { name, isSweptClean, wire } of agents) {
      const [open] = witness.unfinishedAt(name);
      if (open !== undefined) return `${name} has the ${open.state} branch ${open.id}`;
      if (!isSweptClean) return `${name} has branches in doubt, or compensation records`;
      if (wire?.server.sentinels.size) return `${name} has a sentinel`;
    }
    return this.markers(['committed']);
  }

  /** Of the agents' markers, those that say one of these. */
  async markers(outcomes: readonly string[]): Promise<string | undefined> {
    for (const { name, home } of this.#deps.agents) {
      const { markers } = await inspectDatabase(home.disk, home.process.host);
      const own = [...markers].filter(
        ([marker, outcome]) => !marker.startsWith(outsideOwner) && outcomes.includes(outcome),
      );
      if (own.length > 0) return `${name} has the markers ${own.join(' ')}`;
    }
    return undefined;
  }

  /** Of an agent that has been closed. */
  async checkDisk({ name, disk, process, home }: AgentMachine): Promise<void> {
    const { simulation, witness } = this.#deps;
    const contents = await inspectDatabase(home.disk, process.host);
    witness.reconcile(name, contents);
    const left = [...contents.prepared, ...(await inspectLog(disk, process.host))];
    simulation.require(
      left.length === 0,
      'leftovers',
      () => `the disk of ${name} still holds ${left}`,
    );
  }

  checkAllRuns(): void {
    const { simulation, witness, store, orders } = this.#deps;
    for (const order of orders.values()) {
      const outcome = store.tables.ended.get(order.id);
      simulation.count(`runs: ${outcome?.status ?? 'never stored'}`);
      if (outcome !== undefined) this.checkEnd(order, outcome);
      else if (order.isAcknowledged || witness.standing(order.id).length > 0) {
        simulation.fail('durability', `${order.id} has left no end in the store`);
      }
    }
    this.#checkEventualCalls();
  }

  checkSerializable(): void {
    const { simulation, witness } = this.#deps;
    const sum = witness.values(accountPrefix).reduce((total, [, change]) => total + change, 0);
    simulation.require(sum === 0, 'atomicity', () => `the accounts end up off by ${sum}`);
    const { findings, dependencies } = checkHistory(witness.history());
    for (const { kind, example } of findings)
      simulation.fail('serializability', `${kind}: ${example.join(' ')}`);
    for (const count of Object.values(dependencies))
      simulation.count('path: dependencies checked', count);
  }

  /** They all share one key, so they land in the order in which the store saw their runs commit. */
  #checkEventualCalls(): void {
    const { simulation, witness, store, orders } = this.#deps;
    const callsOf = (id: string) =>
      (orders.get(id)?.eventual ?? []).map((label) => `${id} ${label}`);
    const expected = [...store.tables.ended.values()].flatMap(({ id, status }) =>
      status === 'committed' ? callsOf(id) : [],
    );
    const possible = new Set([...orders.keys()].flatMap(callsOf));
    const landed = witness.landed.filter((call) => possible.has(call));
    const describe = () => `eventual calls landed as [${landed}], not [${expected}]`;
    simulation.require(String(landed) === String(expected), 'exactly-once', describe);
    simulation.count('path: eventual calls', landed.length);
  }
}

function faultOfCommit(order: Order, result: unknown): string | undefined {
  return order.mustAbort ? 'it should have aborted' : order.faultOf?.(result);
}

function faultOfAbort(order: Order, reason: string): string | undefined {
  const isAsked = order.isAbortRequested && reason === 'aborted on request';
  return isAsked || order.mayAbort?.test(reason) ? undefined : reason;
}
