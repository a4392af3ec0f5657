/** Clients that keep all the workloads going, and write down what they were told. */
import { setTimeout as pause } from 'node:timers/promises';
import { Random as WorkloadRandom } from '../../admin/verify/workload/random.js';
import { runOutsideClient } from '../../admin/verify/workload/outside.js';
import { Recorder } from '../../admin/verify/workload/recorder.js';
import { Permits } from '../../admin/verify/workload/permits.js';
import { connect } from '../../client/connect.js';
import type { Mongrel, Run } from '../../client/types.js';
import { explain, hasCode } from '../../values/errors.js';
import { testHost } from '../support/host.js';
import { seededRandom, type Random } from '../support/random.js';
import { audit, bankSpec, drawTransfer } from './bank.js';
import { drawHold, holdSpec } from './holds.js';
import { ListOrders } from './lists.js';
import { Neighbours } from './neighbours.js';
import type { Order, Workload } from './orders.js';
import { ShareOrders, shareSpec } from './shares.js';
import { outsideSession, sites, type Site } from './sites.js';
import type { System } from './system.js';
import { drawTrip, tripSpec } from './trips.js';

export interface Request {
  readonly id: string;
  readonly order: Order;
  /** The last that its client was told. */
  heard?: Run;
}

/** One client each, with its longest pause between two runs. */
const clientPlans: [Workload, number][] = [
  ['transfer', 400],
  ['transfer', 400],
  ['audit', 1500],
  ['trip', 600],
  ['trip', 600],
  ['lists', 200],
  ['lists', 200],
  ['lists', 200],
  ['shift', 200],
  ['tally', 300],
  ['hold', 200],
];

const retryPauseMs = 100;

export class Load {
  readonly requests: Request[] = [];
  readonly outside = new Recorder();
  readonly neighbours: Neighbours;
  /** Errors that no fault excuses. */
  readonly surprises: string[] = [];
  readonly #system: System;
  readonly #seed: number;
  readonly #lists: ListOrders;
  readonly #shares = new ShareOrders();
  readonly #turns = new Map(sites.map((site) => [site, new Permits()]));
  readonly #clients: Mongrel[] = [];
  readonly #probing: Random;
  #busyClients = 0;
  #isStopping = false;
  #isClosed = false;

  constructor(system: System, seed: number) {
    this.#system = system;
    this.#seed = seed;
    this.#lists = new ListOrders(seed);
    this.neighbours = new Neighbours(system, this.#shares);
    this.#probing = seededRandom(seed - 1);
  }

  get client(): Mongrel {
    return this.#clients[0];
  }

  get isIdle(): boolean {
    return this.#busyClients === 0;
  }

  async start(): Promise<void> {
    const { addresses } = this.#system;
    // Each picks a coordinator at random.
    while (this.#clients.length < clientPlans.length) this.#clients.push(await connect(addresses));
    const spec = bankSpec + tripSpec + shareSpec + holdSpec + this.#lists.spec;
    await this.retryUntilAnswered(() => this.client.define(spec));
    clientPlans.forEach((plan, index) => this.#track(this.#runClient(index, ...plan)));
    for (const site of sites) this.#track(this.#runOutside(site));
    for (const work of this.neighbours.start(this.#seed)) this.#track(work);
  }

  /** Begins an audit, a transfer and a list-append, and gives them. The audit needs every database. */
  probe(): Request[] {
    return (['audit', 'transfer', 'lists'] as const).map((workload) => {
      const request = this.#draw(workload, this.#probing);
      this.#track(this.#see(request, this.#probing.pick(this.#clients), true));
      return request;
    });
  }

  /** No more runs begin. */
  stop(): void {
    this.#isStopping = true;
    this.neighbours.stop();
    for (const turns of this.#turns.values()) turns.end();
  }

  async close(): Promise<void> {
    this.stop();
    this.#isClosed = true;
    await Promise.all(this.#clients.map((client) => client.close()));
  }

  /** Repeats a call until it is answered. */
  async retryUntilAnswered<T>(call: () => Promise<T>): Promise<T> {
    while (true) {
      try {
        return await call();
      } catch (error) {
        if (this.#isClosed || !hasCode(error, 'unreachable', 'outcome-unknown', 'overloaded')) {
          throw error;
        }
        await pause(retryPauseMs);
      }
    }
  }

  #track(work: Promise<void>): void {
    this.#busyClients += 1;
    void work
      .catch((error) => this.surprises.push(explain(error)))
      .finally(() => (this.#busyClients -= 1));
  }

  /** Every other run is only submitted. Waiting for the rest keeps the backlog short. */
  async #runClient(index: number, workload: Workload, longestPauseMs: number): Promise<void> {
    const random = seededRandom(this.#seed + index + 1);
    const client = this.#clients[index];
    for (let count = 0; !this.#isStopping; count++) {
      await this.#see(this.#draw(workload, random), client, count % 2 === 0);
      await pause(random.below(longestPauseMs));
    }
  }

  #draw(workload: Workload, random: Random): Request {
    const id = `${workload}-${this.requests.length}`;
    const draw = {
      transfer: () => drawTransfer(id, random),
      audit: () => audit,
      trip: () => drawTrip(id, random),
      lists: () => this.#lists.draw(),
      shift: () => this.#shares.drawShift(random),
      tally: () => this.#shares.drawTally(random),
      hold: () => drawHold(id, random),
    };
    const request = { id, order: draw[workload]() };
    this.requests.push(request);
    return request;
  }

  /** A submission or a signal that was acknowledged is never sent again, so its loss would show. */
  async #see(request: Request, client: Mongrel, waits: boolean): Promise<void> {
    const { id, order } = request;
    const { interaction, args, approval, calls = [] } = order;
    for (const { site } of calls) this.#turns.get(site)!.grant(1);
    try {
      if (!waits || approval !== undefined) {
        request.heard = await this.retryUntilAnswered(() =>
          client.submit(interaction, args, { id }),
        );
      }
      if (approval !== undefined) await this.#signal(client, id, approval);
      if (waits)
        request.heard = await this.retryUntilAnswered(() => client.run(interaction, args, { id }));
    } catch (error) {
      this.surprises.push(`${id}: ${explain(error)}`);
    }
  }

  /** A signal that got no answer may have arrived, and have let the run end. */
  async #signal(client: Mongrel, id: string, approval: boolean): Promise<void> {
    try {
      await this.retryUntilAnswered(() => client.signal(id, 'approval', approval));
    } catch (error) {
      const { endedAt } = await this.retryUntilAnswered(() => client.status(id));
      if (endedAt === null) throw error;
    }
  }

  async #runOutside(site: Site): Promise<void> {
    const session = outsideSession(site, this.#system.databases[site]);
    await runOutsideClient({
      database: site,
      session,
      keys: this.#lists.keys.get(site)!,
      permits: this.#turns.get(site)!,
      random: new WorkloadRandom(this.#seed, `outside ${site}`),
      recorder: this.outside,
      clock: testHost().clock,
      onCommit: () => undefined,
    }).finally(() => session.close());
  }
}
