/** A client that fails over between the coordinators, and holds each answer against the witness. */
import { withTimeout } from '../../host/clock.js';
import type { Connection, CoordinatorCalls, RunOutcome } from '../../proto/services.js';
import { MongrelError, hasCode, messageOf } from '../../values/errors.js';
import type { Order } from './order.js';
import type { Process } from './process.js';
import type { World } from './world.js';

const patienceMs = 4000;
const passing = ['unreachable', 'outcome-unknown', 'storage-failed', 'overloaded'] as const;

export class Client {
  readonly process: Process;
  /** For the report of a client that never finishes. */
  doing = '';
  readonly #world: World;
  readonly #ended = new WeakSet<Order>();
  #connection: Connection<CoordinatorCalls> | undefined;

  constructor(world: World, process: Process) {
    this.process = process;
    this.#world = world;
  }

  pause(longestMs: number): Promise<void> {
    return this.process.sleep(this.#world.simulation.between(0.1, longestMs));
  }

  /** Repeats a call until some coordinator gives an answer, or a refusal that will not pass. */
  async retryUntilAnswered(kind: keyof CoordinatorCalls, request: object): Promise<any> {
    for (let failures = 1; ; failures++) {
      try {
        return await this.#call(kind, request);
      } catch (error) {
        if (!hasCode(error, ...passing)) throw error;
        await this.#backOff(failures);
      }
    }
  }

  /** Resolves once the run is stored; with false if it is not, and may not be sent again. */
  async start(order: Order, kind: 'run' | 'submit' = 'submit'): Promise<boolean> {
    const { settings, store, orders } = this.#world;
    const { id, name, args, onConflict = '' } = order;
    const request = { id, name, argsJson: JSON.stringify(args), onConflict };
    orders.set(id, order);
    for (let failures = 1; ; failures++) {
      try {
        this.#hear(order, await this.#call(kind, request));
        return true;
      } catch (error) {
        if (!hasCode(error, ...passing)) throw error;
        if (!settings.resendsRequests && !(error instanceof NotSent)) break;
        await this.#backOff(failures);
      }
    }
    while (!store.tables.held.has(id) && !this.#world.hasLongBeenCalm)
      await this.process.sleep(100);
    return store.tables.held.has(id);
  }

  /** Makes a call about a stored run. One that is ending may refuse it. */
  async tell(kind: keyof CoordinatorCalls, order: Order, more: object = {}): Promise<void> {
    try {
      const reply = await this.retryUntilAnswered(kind, { id: order.id, ...more });
      this.#hear(order, reply.summary?.outcome ?? reply);
      this.#world.simulation.count(`path: ${kind}`);
    } catch (error) {
      if (hasCode(error, 'not-found')) this.#checkMissing(order);
      else if (!hasCode(error, 'bad-input')) throw error;
    }
  }

  async awaitEnd(order: Order): Promise<void> {
    for (let revision = 0; ;) {
      // A revision means something only to the coordinator that gave it.
      const request = { id: order.id, revision };
      const followed = this.#call('follow', request).catch((error) => {
        if (!hasCode(error, ...passing)) throw error;
        return this.retryUntilAnswered('follow', { ...request, revision: 0 });
      });
      const details = await followed.catch((error) => {
        if (!hasCode(error, 'not-found')) throw error;
      });
      if (details === undefined) return this.#checkMissing(order);
      const { status, reason } = details.summary.outcome;
      this.#hear(order, details.summary.outcome);
      if (status === 'committed' || status === 'aborted') return;
      revision = details.revision;
      if (status === 'paused') await this.tell('resume', order);
      if (status === 'attention') await this.#attendTo(order, reason);
      await this.pause(300);
    }
  }

  /** Sees a run through. With the chance `meddling`, it aborts, pauses or re-plans it on the way. */
  async run(order: Order, meddling = 0.15): Promise<void> {
    const { simulation, settings, steps } = this.#world;
    const meddles = simulation.chance(meddling) && !steps.jammed.has(order.id);
    const kind = meddles || simulation.chance(0.2) ? 'submit' : 'run';
    const starts = [this.start(order, kind)];
    if (settings.resendsRequests && simulation.chance(0.1)) {
      simulation.count('path: one request on two sessions at once');
      starts.push(new Client(this.#world, this.process).start(order));
    }
    if ((await Promise.all(starts)).includes(false)) return;
    if (meddles) await this.#meddleWith(order);
    if (!this.#ended.has(order)) await this.awaitEnd(order);
  }

  async #attendTo(order: Order, reason: string): Promise<void> {
    const { simulation, steps, lostBranch } = this.#world;
    simulation.count('path: attention');
    if (lostBranch.explains(order.id, reason)) {
      await lostBranch.redo();
      // Sent again, it could mark as done whatever the run is stuck at by then.
      return this.#call('resolve', { id: order.id, action: 'done' }).catch((error) => {
        if (!hasCode(error, 'bad-input', 'not-found', ...passing)) throw error;
      });
    }
    const describe = () => `${order.id} needs attention: ${reason}`;
    simulation.require(/jammed/.test(reason), 'ending', describe);
    steps.jammed.delete(order.id);
    await this.tell('retry', order);
  }

  async #meddleWith(order: Order): Promise<void> {
    const action = this.#world.simulation.random.pick([
      'abort',
      'abort',
      'pause',
      'status',
      'retry',
    ] as const);
    await this.pause(200);
    if (action === 'abort') order.isAbortRequested = true;
    if (action !== 'retry') await this.tell(action, order);
    else if (order.replans !== undefined)
      await this.tell(action, order, { transaction: order.replans });
  }

  #hear(order: Order, outcome: RunOutcome): void {
    const { simulation, store } = this.#world;
    order.isAcknowledged = true;
    const describe = () => `${order.id} is acknowledged, and the store has never held it`;
    simulation.require(store.tables.held.has(order.id), 'durability', describe);
    if (outcome.status !== 'committed' && outcome.status !== 'aborted') return;
    this.#ended.add(order);
    this.#world.checks.checkEnd(order, outcome);
  }

  #checkMissing({ id }: Order): void {
    const { simulation, settings, store } = this.#world;
    const isPruned = settings.retentionMs !== undefined && store.tables.ended.get(id) !== undefined;
    simulation.require(isPruned, 'durability', () => `${id} was stored, and is not found`);
    simulation.count('path: a finished run is pruned');
  }

  async #call(kind: keyof CoordinatorCalls, request: object): Promise<any> {
    this.doing = `${kind} ${JSON.stringify(request).slice(0, 200)}`;
    const connection = (this.#connection ??= await this.#connect());
    const late = () => new MongrelError('outcome-unknown', 'no answer');
    try {
      const reply: Promise<unknown> = connection.calls[kind](request as any);
      return await withTimeout(this.process.host.clock, patienceMs, reply, late);
    } catch (error) {
      this.doing += `: ${messageOf(error)}`;
      if (hasCode(error, ...passing)) this.#hangUp();
      throw error;
    } finally {
      if (this.#world.simulation.chance(0.2)) this.#hangUp();
    }
  }

  async #connect(): Promise<Connection<CoordinatorCalls>> {
    const { network, simulation, coordinators } = this.#world;
    const { name } = simulation.random.pick(coordinators);
    const connection = await network
      .dial<CoordinatorCalls>(this.process, name, 'Coordinator')
      .catch(() => {
        throw new NotSent('unreachable', `cannot reach ${name}`);
      });
    void connection.closed.then(() => this.#connection === connection && this.#hangUp());
    return connection;
  }

  #hangUp(): void {
    this.#connection?.close();
    this.#connection = undefined;
  }

  #backOff(failures: number): Promise<void> {
    this.#world.simulation.count('path: a client fails over');
    return this.process.sleep(Math.min(1000, 10 * 2 ** failures));
  }
}

class NotSent extends MongrelError {}
