/** A loopback relay that stands for one network link, and can fail as one does. */
import { EventEmitter, once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';

type Direction = 'request' | 'answer';

/** One connection through the link. */
interface Passage {
  readonly client: Socket;
  readonly server: Socket;
  /** What waits, in both directions, while this connection alone is stalled. */
  stalled?: (() => void)[];
}

export interface Hold {
  /** The request has come, and its connection is stalled. */
  readonly caught: Promise<void>;
  /** Its sender has closed the connection, which the server has not been told. */
  readonly abandoned: Promise<void>;
  /** Delivers all that was held, in order, or stops waiting for the request. */
  release(): void;
}

/** For this long before a cut, requests still arrive, so that some take effect unanswered. */
const lostAnswersMs = 50;
/** For this long after a cut is mended, the server still believes in its old connections. */
const halfOpenMs = 700;

export class Link extends EventEmitter<{ request: [Buffer] }> {
  readonly #listener = createServer({ noDelay: true }, (client) => this.#accept(client));
  readonly #sockets = new Set<Socket>();
  readonly #clients = new WeakSet<Socket>();
  #targetPort: number;
  readonly #blocked = new Set<Direction>();
  #held: (() => void)[] = [];
  readonly #orphans: Socket[] = [];
  readonly #passages = new Set<Passage>();
  readonly #dropping = new Set<Passage>();
  readonly #delayed: (() => void)[] = [];
  #delayMs = 0;
  #trap: ((passage: Passage, request: Buffer) => void) | undefined;
  #isCut = false;

  private constructor(targetPort: number) {
    super();
    this.#targetPort = targetPort;
  }

  static async to(port: number): Promise<Link> {
    const link = new Link(port);
    await once(link.#listener.listen(0, '127.0.0.1'), 'listening');
    return link;
  }

  get address(): string {
    return `127.0.0.1:${(this.#listener.address() as AddressInfo).port}`;
  }

  /** The same URL, by way of this link. */
  reroute(url: string): string {
    return Object.assign(new URL(url), { host: this.address }).href;
  }

  /** New connections go to this port, as after a change in the DNS. The open ones stay where they are. */
  redirect(port: number): void {
    this.#targetPort = port;
  }

  /** Breaks every connection, and each new one, at the client's end. */
  async cut(): Promise<void> {
    this.#blocked.add('answer');
    await pause(lostAnswersMs);
    this.#isCut = true;
    this.#held = [];
    this.#passages.clear();
    for (const socket of this.#sockets) {
      socket.removeAllListeners('data').removeAllListeners('close');
      socket.once('close', () => this.#sockets.delete(socket));
      if (this.#clients.has(socket)) socket.destroy();
      else this.#orphans.push(socket);
    }
  }

  /** Nothing gets through, not even a close, until it all arrives late on `mend`. */
  blackHole(): void {
    this.#blocked.add('request').add('answer');
  }

  /** Everything takes this much longer, each way, until `mend`. */
  delay(delayMs: number): void {
    this.#delayMs = delayMs;
  }

  /**
   * Today's connections lose all that they carry, and neither end is told, as when a firewall forgets
   * them. New ones work. `mend` resets the old ones.
   */
  drop(): void {
    for (const passage of this.#passages) this.#dropping.add(passage);
  }

  /** Stalls the next connection that sends such a request, before it arrives. The others work. */
  holdNext(pattern: RegExp): Hold {
    let held: Passage | undefined;
    const caught = new Promise<Passage>((resolve) => {
      this.#trap = (passage, request) => {
        if (!pattern.test(request.toString('latin1'))) return;
        this.#trap = undefined;
        passage.stalled = [];
        resolve((held = passage));
      };
    });
    return {
      caught: caught.then(() => undefined),
      abandoned: caught.then(
        ({ client }) => new Promise((end) => client.once('close', () => end())),
      ),
      release: () => {
        if (held === undefined) return void (this.#trap = undefined);
        for (const deliver of held.stalled ?? []) deliver();
        held.stalled = undefined;
      },
    };
  }

  mend(): void {
    this.#isCut = false;
    this.#blocked.clear();
    this.#delayMs = 0;
    for (const { client, server } of this.#dropping)
      for (const end of [client, server]) end.destroy();
    this.#dropping.clear();
    for (const deliver of this.#delayed.splice(0)) deliver();
    for (const deliver of this.#held.splice(0)) deliver();
    const orphans = this.#orphans.splice(0);
    setTimeout(() => orphans.forEach((socket) => socket.destroy()), halfOpenMs).unref();
  }

  async close(): Promise<void> {
    for (const socket of this.#sockets) socket.destroy();
    await new Promise((resolve) => this.#listener.close(resolve));
  }

  #deliverLater(deliver: () => void): void {
    this.#delayed.push(deliver);
    setTimeout(
      () => this.#delayed[0] === deliver && this.#delayed.shift()!(),
      this.#delayMs,
    ).unref();
  }

  #accept(client: Socket): void {
    if (this.#isCut) return void client.destroy();
    const server = connect({ port: this.#targetPort, host: '127.0.0.1', noDelay: true });
    this.#clients.add(client);
    const passage: Passage = { client, server };
    this.#passages.add(passage);
    client.on('close', () => this.#passages.delete(passage));
    client.on('data', (request) => this.#trap?.(passage, request));
    this.#carry(passage, 'request', client, server);
    this.#carry(passage, 'answer', server, client);
    client.on('data', (request) => this.emit('request', request));
  }

  #carry(passage: Passage, direction: Direction, from: Socket, to: Socket): void {
    const pass = (deliver: () => void) => {
      if (this.#dropping.has(passage)) return;
      if (passage.stalled) passage.stalled.push(deliver);
      else if (this.#blocked.has(direction)) this.#held.push(deliver);
      else if (this.#delayMs > 0) this.#deliverLater(deliver);
      else deliver();
    };
    this.#sockets.add(from);
    from.on('error', () => undefined);
    from.on('data', (bytes) => pass(() => to.write(bytes)));
    from.on('close', () => {
      this.#sockets.delete(from);
      pass(() => to.destroySoon());
    });
  }
}
