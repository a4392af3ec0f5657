/** A bad network between an agent and its server. Outside transactions do not go through it. */
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import { openEngine } from '../../../engines/registry.js';
import type { Target } from '../../../admin/verify/scratch/database.js';
import { Link } from '../../chaos/link.js';
import type { Random } from '../../support/random.js';

/** The requests that make work durable, in PostgreSQL's words and in MySQL's. */
const endings = {
  'late commit': /\0COMMIT\0|ONE PHASE/,
  'late prepare': /PREPARE TRANSACTION '(?![^']*:sentinel:)|XA PREPARE/,
  'late decision': /COMMIT PREPARED|XA COMMIT (?!.*ONE PHASE)/,
};

export type Fault = keyof typeof endings | 'delay' | 'drop';

export const faults: readonly Fault[] = [
  'late commit',
  'delay',
  'late prepare',
  'drop',
  'late decision',
];

/** How long after the agent has given up a request arrives: time enough to settle it and go on. */
const lateByMs = 3000;
/** Not every kind of request occurs in every mode and on every server. */
const longestWaitForRequestMs = 2000;

/** One connection, whose requests can be held back while the server goes on believing in it. */
class Flow {
  readonly client: Socket;
  readonly server: Socket;
  #held: (() => void)[] | undefined;

  constructor(client: Socket, serverPort: number, onRequest: (flow: Flow, bytes: Buffer) => void) {
    this.client = client.on('error', () => undefined);
    this.server = connect({ port: serverPort, host: '127.0.0.1', noDelay: true });
    this.server.on('error', () => undefined);
    client.on('data', (bytes) => {
      onRequest(this, bytes);
      this.#pass(() => this.server.write(bytes));
    });
    client.on('close', () => this.#pass(() => this.server.end()));
    this.server.on('data', (bytes) => client.writable && client.write(bytes));
    this.server.on('close', () => client.destroySoon());
  }

  hold(): void {
    this.#held = [];
  }

  deliver(): void {
    for (const send of this.#held ?? []) send();
    this.#held = undefined;
  }

  #pass(send: () => void): void {
    if (this.#held === undefined) send();
    else this.#held.push(send);
  }
}

export class Network {
  /** The faults that have happened. */
  readonly injected: Fault[] = [];
  readonly #link: Link;
  readonly #flows = new Set<Flow>();
  readonly #listener = createServer({ noDelay: true }, (client) => this.#accept(client));
  #trap: { request: RegExp; spring: (flow: Flow) => void } | undefined;

  private constructor(link: Link) {
    this.#link = link;
  }

  static async to(url: string): Promise<Network> {
    const network = new Network(await Link.to(Number(new URL(url).port)));
    await once(network.#listener.listen(0, '127.0.0.1'), 'listening');
    return network;
  }

  /** The same target, with its agent on the far side of this network. */
  carry(target: Target): Target {
    const { port } = this.#listener.address() as AddressInfo;
    const url = Object.assign(new URL(target.url), { port: String(port) }).href;
    const open = target.openEngine ?? openEngine;
    return { ...target, openEngine: (options) => open({ ...options, url }) };
  }

  /** Resolves once the network is whole again. The pauses are the fault itself. */
  async inject(fault: Fault, random: Random): Promise<void> {
    if (fault === 'delay' || fault === 'drop') {
      if (fault === 'delay') this.#link.blackHole();
      else await this.#link.cut();
      await pause(50 + random.below(500));
      this.#link.mend();
    } else {
      const flow = await this.#holdNext(endings[fault]);
      if (flow === undefined) return;
      // A reset makes the agent give up at once, as its time limit would after many seconds.
      flow.client.destroy();
      await pause(lateByMs + random.below(1000));
      flow.deliver();
    }
    this.injected.push(fault);
  }

  async close(): Promise<void> {
    for (const { client, server } of this.#flows) {
      client.destroy();
      server.destroy();
    }
    await new Promise((resolve) => this.#listener.close(resolve));
    await this.#link.close();
  }

  async #holdNext(request: RegExp): Promise<Flow | undefined> {
    const caught = new Promise<Flow>((spring) => (this.#trap = { request, spring }));
    const flow = await Promise.race([caught, pause(longestWaitForRequestMs, undefined)]);
    this.#trap = undefined;
    return flow;
  }

  #accept(client: Socket): void {
    const port = Number(this.#link.address.split(':')[1]);
    const flow = new Flow(client, port, (from, bytes) => this.#inspect(from, bytes));
    this.#flows.add(flow);
    flow.server.on('close', () => this.#flows.delete(flow));
  }

  #inspect(flow: Flow, bytes: Buffer): void {
    if (!this.#trap?.request.test(bytes.toString('latin1'))) return;
    flow.hold();
    this.#trap.spring(flow);
    this.#trap = undefined;
  }
}
