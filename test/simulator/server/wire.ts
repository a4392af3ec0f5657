/**
 * The network between an agent and its server. Each connection keeps its order, so the server
 * hears that a client has hung up only after the request that the client gave up on.
 */
import { ServerConnection } from '../../../engines/sql/connection.js';
import type { EngineOptions } from '../../../engines/engine.js';
import { MongrelError, asMongrelError } from '../../../values/errors.js';
import type { Process } from '../process.js';
import type { Server } from './server.js';
import type { Session } from './session.js';

const latestMs = 30 * 60_000;
/** Requests that decide an outcome are few, so each is likelier to be struck. */
const deciding = /^(prepare|commit|rollback prepared|fence)/;

export interface LateMessage {
  readonly dueAtMs: number;
  readonly session: Session;
  deliver(): void;
}

export class Wire {
  readonly server: Server;
  readonly connections = new Set<Connection>();
  readonly #late = new Set<LateMessage>();

  constructor(server: Server) {
    this.server = server;
  }

  /** Those that are still on their way to a session that can take them. Earliest first. */
  lateMessages(): LateMessage[] {
    const awaited = [...this.#late].filter(({ session }) => !session.isEnded);
    return awaited.sort((a, b) => a.dueAtMs - b.dueAtMs);
  }

  /** What the agent had sent is still on its way. */
  noteCrash(): void {
    for (const connection of this.connections) connection.hangUp();
  }

  send(session: Session, isLate: boolean, arrive: () => void): void {
    const { network, process, database } = this.server;
    const { simulation } = network;
    if (!isLate) return void process.after(network.delayMs(database.name, process.name), arrive);
    const delayMs = simulation.between(5, latestMs);
    const deliver = () => this.#late.delete(message) && process.after(0, arrive);
    const message = { dueAtMs: simulation.nowMs + delayMs, session, deliver };
    this.#late.add(message);
    process.after(delayMs, deliver);
  }
}

export class Connection extends ServerConnection {
  readonly session: Session;
  readonly #wire: Wire;
  readonly #client: Process;
  /** Resolves once the server has dealt with the last request. */
  #served: Promise<unknown> = Promise.resolve();

  constructor(options: EngineOptions, wire: Wire, client: Process) {
    super(options, wire.server.process.name);
    this.session = wire.server.connect();
    this.#wire = wire;
    this.#client = client;
    wire.connections.add(this);
  }

  open(): Promise<void> {
    const { server } = this.#wire;
    return this.ask('connect', async () => {
      while (server.engine === undefined) await server.process.sleep(5);
    });
  }

  /** The model has no replicas. */
  async requirePrimary(): Promise<void> {}

  /** `request` runs at the server, when it gets there. */
  ask<T>(what: string, request: (session: Session) => T | Promise<T>): Promise<T> {
    return this.callInTime(() => this.#exchange(what, request));
  }

  hangUp(): void {
    const { session } = this;
    const wire = this.#wire;
    const { simulation } = wire.server.network;
    if (!wire.connections.delete(this)) return;
    void this.#served.then(() => {
      const lingers =
        session.branch !== undefined && simulation.strikes('session outlives its client', 0.3);
      wire.send(session, lingers, () => void session.end());
    });
  }

  protected disconnect(): void {
    this.hangUp();
  }

  protected translate(error: unknown): MongrelError {
    return asMongrelError(error);
  }

  #exchange<T>(what: string, request: (session: Session) => T | Promise<T>): Promise<T> {
    const { session } = this;
    const { network, process } = this.#wire.server;
    const { simulation, settings } = network;
    const strikes = (fault: string, rate: number) =>
      simulation.strikes(fault, rate * (deciding.test(what) ? 10 : 1));
    const trace = (who: Process, event: string) =>
      simulation.trace(who.name, () => `session ${session.number} ${event} ${what}`);
    return new Promise((resolve, reject) => {
      if (!this.#client.isAlive) return;
      const reply = (settle: () => void) =>
        this.#client.after(network.delayMs(process.name, this.#client.name), settle);
      // The client either gets a reset, or hears nothing until it gives up.
      const lose = () =>
        simulation.chance(0.5) && reply(() => reject(new MongrelError('unreachable', 'reset')));
      const answer = (settle: () => void) =>
        strikes('lost reply of a server', settings.lossRate) ? lose() : reply(settle);
      trace(this.#client, 'sends');
      if (strikes('lost request to a server', settings.lossRate)) return void lose();
      const isLate = strikes('late request to a server', settings.lateRate);
      this.#served = new Promise<void>((arrive) => this.#wire.send(session, isLate, arrive))
        .then(() => {
          trace(process, session.isEnded ? 'is too late for' : 'gets');
          this.#countIfGivenUp(what);
          return session.serve(request);
        })
        .then(
          (value) => answer(() => resolve(value)),
          (error) => answer(() => reject(error)),
        );
    });
  }

  #countIfGivenUp(what: string): void {
    const kind = deciding.exec(what)?.[0];
    if (kind === undefined || this.session.isEnded || this.#wire.connections.has(this)) return;
    const when = this.#client.isAlive ? 'hung up' : 'crashed';
    this.#wire.server.network.simulation.count(`path: a ${kind} arrives after its agent ${when}`);
  }
}
