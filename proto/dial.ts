/** The calling side of a batched session. */
import { Metadata, type Client, type ClientDuplexStream, type ServiceError } from '@grpc/grpc-js';
import { MongrelError, hasCode } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { authorizationOf } from './access.js';
import { openChannel, whyNotOpened } from './channel.js';
import { loadService } from './definitions.js';
import type { Batch, Envelope, ServiceName } from './definitions.js';
import { fromFailure, type Failure } from './failure.js';
import { PartJoiner, offerParts, takesParts } from './parts.js';
import { refuseTokenInClear, type Credentials } from './security.js';
import { Sender } from './sender.js';
import { sequenceOfCall } from './sequences.js';
import type { AgentCalls, Connection, CoordinatorCalls } from './services.js';

export interface CoordinatorSession extends Connection<CoordinatorCalls> {
  /** The other end, for messages. */
  readonly peer: string;
  /** Resolves when the other end has shown that it is reading calls. */
  heartbeat(): Promise<void>;
  /** How many messages have come, each of which is a sign of life. */
  readonly received: number;
}

/** Wrong credentials count as an outage: the run is not at fault, and waits until they are fixed. */
export async function dialAgent(
  address: string,
  credentials: Credentials = {},
): Promise<Connection<AgentCalls>> {
  const peer = `its agent at ${address}`;
  try {
    return await dial('Agent', { address, peer, credentials, timeoutMs: limits.connectTimeoutMs });
  } catch (error) {
    if (!hasCode(error, 'unauthenticated')) throw error;
    const hint = "the coordinator's first token under agent.tokens must be one of the agent's";
    throw new MongrelError('unreachable', error.message, { hint, cause: error });
  }
}

export function dialCoordinator(
  address: string,
  credentials: Credentials = {},
  timeoutMs: number = limits.connectTimeoutMs,
): Promise<CoordinatorSession> {
  const peer = `the coordinator at ${address}`;
  return dial('Coordinator', { address, peer, credentials, timeoutMs });
}

interface Target {
  readonly address: string;
  readonly peer: string;
  readonly credentials: Credentials;
  readonly timeoutMs: number;
}

/** Resolves once the peer has accepted the credentials, so no call is ever lost to a refusal. */
async function dial<Calls>(name: ServiceName, target: Target): Promise<Session<Calls>> {
  const { address, peer, credentials, timeoutMs } = target;
  refuseTokenInClear(address, credentials);
  const headers = offerParts(new Metadata());
  const { token, tls } = credentials;
  if (token !== undefined) headers.set('authorization', authorizationOf(token));
  const session = new Session<Calls>(openChannel(address, tls, name), name, headers, peer);
  const timer = setTimeout(() => session.close(), timeoutMs);
  try {
    await session.heartbeat();
    return session;
  } catch {
    throw whyNotOpened(peer, session.error);
  } finally {
    clearTimeout(timer);
  }
}

interface PendingCall {
  resolve(reply: unknown): void;
  reject(error: Error): void;
}

class Session<Calls> implements Connection<Calls> {
  readonly calls: Calls;
  readonly closed: Promise<void>;
  readonly peer: string;
  /** What ended the stream, unless this end did. */
  error: ServiceError | undefined;
  received = 0;
  readonly #client: Client;
  readonly #stream: ClientDuplexStream<Batch, Batch>;
  readonly #sender: Sender;
  readonly #joiner: PartJoiner;
  readonly #pending = new Map<number, PendingCall>();
  #announceClosed: () => void = () => undefined;
  #lastId = 0;
  #open = true;

  constructor(client: Client, name: ServiceName, headers: Metadata, peer: string) {
    const { session, kinds } = loadService(name);
    this.#client = client;
    this.peer = peer;
    this.closed = new Promise((resolve) => (this.#announceClosed = resolve));
    this.#stream = client.makeBidiStreamRequest(
      session.path,
      session.requestSerialize,
      session.responseDeserialize,
      headers,
    );
    this.#joiner = new PartJoiner(session.responseDeserialize);
    this.#stream.on(
      'metadata',
      (reply: Metadata) => (this.#sender.peerTakesParts = takesParts(reply)),
    );
    this.#stream.on('data', (batch: Batch) => this.#receiveBatch(batch));
    this.#stream.on('error', (error: ServiceError) => {
      if (this.#open) this.error = error;
      this.close();
    });
    this.#stream.on('end', () => this.close());
    this.#sender = new Sender({
      write: (batch, onWritten) => {
        if (this.#open) this.#stream.write(batch, onWritten);
      },
      encode: session.requestSerialize,
      sequenceOf: (call) => sequenceOfCall(name, call),
    });
    const methods = kinds.map((kind) => [kind, (request: unknown) => this.#call(kind, request)]);
    this.calls = Object.fromEntries(methods) as Calls;
  }

  /** A call of no kind, which every peer refuses as unknown. */
  async heartbeat(): Promise<void> {
    await this.#call(undefined, undefined).catch((error: unknown) => {
      if (!hasCode(error, 'mismatch')) throw error;
    });
  }

  close(): void {
    if (!this.#open) return;
    this.#open = false;
    this.#stream.cancel();
    this.#client.close();
    this.#announceClosed();
    const lost = new MongrelError('outcome-unknown', `lost the connection to ${this.peer}`);
    for (const call of this.#pending.values()) call.reject(lost);
    this.#pending.clear();
  }

  #call(kind: string | undefined, request: unknown): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (!this.#open) throw new MongrelError('unreachable', `cannot reach ${this.peer}`);
      const id = this.#unusedId();
      this.#sender.add(kind === undefined ? { id } : { id, [kind]: request });
      this.#pending.set(id, { resolve, reject });
    });
  }

  #unusedId(): number {
    do this.#lastId = (this.#lastId + 1) >>> 0;
    while (this.#pending.has(this.#lastId));
    return this.#lastId;
  }

  #receiveBatch(batch: Batch): void {
    this.received += 1;
    try {
      for (const reply of this.#joiner.itemsOf(batch)) this.#receive(reply);
    } catch {
      // Its parts make no batch, so there is no telling which replies are lost.
      this.close();
    }
  }

  #receive(reply: Envelope): void {
    const call = this.#pending.get(reply.id);
    this.#pending.delete(reply.id);
    if (reply.kind === 'failure') call?.reject(fromFailure(reply['failure'] as Failure));
    else call?.resolve(reply[reply.kind ?? '']);
  }
}
