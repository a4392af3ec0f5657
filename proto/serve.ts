/** The answering side: batched sessions, and the coordinator's plain unary calls. */
import { Metadata, Server, ServerCredentials, ServerInterceptingCall, status } from '@grpc/grpc-js';
import type { ServerInterceptor, StatusObject, UntypedServiceImplementation } from '@grpc/grpc-js';
import type { handleUnaryCall } from '@grpc/grpc-js';
import { trustIntermediates } from '../host/authorities.js';
import { MongrelError, asMongrelError, explain, type ErrorCode } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { Keyring, authorize, type Role } from './access.js';
import { parseAddress } from './address.js';
import { Answerer, type SessionStream } from './answer.js';
import { sizeBound } from './batcher.js';
import { Budget } from './budget.js';
import { channelOptions, loadService, type ServiceName } from './definitions.js';
import { addHealth, isHealthMethod, type IsServing } from './health.js';
import { addReflection } from './reflection.js';
import { protectionOf, refuseExposure, type Guard } from './security.js';
import type { AgentCalls, Connection, CoordinatorCalls } from './services.js';

export interface Listener {
  /** With the port that was bound, where port 0 was asked for. */
  readonly address: string;
  close(): Promise<void>;
}

type Handlers = Readonly<Record<string, ((request: never) => Promise<unknown>) | undefined>>;

/** An agent has one role, so it takes no read-only tokens. */
export async function serveAgent(
  address: string,
  connect: () => Connection<AgentCalls>,
  { tokens, tls, insecure }: Guard = {},
  isServing: IsServing = () => true,
): Promise<Listener> {
  const guard = { tokens, tls, insecure };
  return listen(
    { name: 'Agent', address, guard, keyring: new Keyring(guard), isServing },
    {
      Session: (stream: SessionStream) => answerCoordinator(stream, connect()),
    },
  );
}

/**
 * A coordinator's calls depend on those before them, so one cannot be refused alone. Nor can they
 * be left unread, since the next may be what the others wait for. A session over its budget is
 * therefore ended, which the protocol survives at any moment.
 */
function answerCoordinator(stream: SessionStream, connection: Connection<AgentCalls>): void {
  const budget = new Budget(limits.agentCalls);
  let isOver = false;
  const end = (): void => {
    isOver = true;
    connection.close();
  };
  stream.on('cancelled', end).on('end', end);
  void connection.closed.then(() => stream.end());
  new Answerer(stream, (kind, request) => {
    if (isOver) throw new MongrelError('unreachable', 'this session has ended');
    let release: () => void;
    try {
      release = budget.take(kind, 0);
    } catch (error) {
      end();
      throw new MongrelError('unreachable', explain(error));
    }
    return invoke(connection.calls, kind, request).finally(release);
  });
}

export async function serveCoordinator(
  address: string,
  calls: CoordinatorCalls,
  guard: Guard = {},
  isServing: IsServing = () => true,
): Promise<Listener> {
  const keyring = new Keyring(guard);
  const readers = new Budget(limits.clientCalls);
  const unaryCallers = new Budget(limits.clientCalls);
  // A call may outlive its caller. So readers share one budget, which hanging up does not refill.
  const admit = (role: Role, own: Budget, kind: string, request: unknown): (() => void) => {
    authorize(role, kind);
    return (role === 'full' ? own : readers).take(kind, sizeBound(request));
  };
  const unary = (kind: string): handleUnaryCall<unknown, unknown> =>
    answerUnary(async (call) => {
      const role = roleOf(keyring, call.metadata);
      const release = admit(role, unaryCallers, kind, call.request);
      if (role === 'full') call.on('cancelled', release);
      return invoke(calls, kind, call.request).finally(release);
    });
  return listen(
    { name: 'Coordinator', address, guard, keyring, isServing },
    {
      ...Object.fromEntries(loadService('Coordinator').kinds.map((kind) => [kind, unary(kind)])),
      Session(stream: SessionStream) {
        const role = roleOf(keyring, stream.metadata);
        const budget = new Budget(limits.clientCalls);
        new Answerer(stream, (kind, request) => {
          const release = admit(role, budget, kind, request);
          return invoke(calls, kind, request).finally(release);
        });
      },
    },
  );
}

async function invoke(handlers: Handlers, kind: string, request: unknown): Promise<unknown> {
  const handler = handlers[kind];
  if (handler === undefined) throw new MongrelError('mismatch', 'unknown kind of call');
  return handler(request as never);
}

/** How long replies that are on their way get, before the sessions are cut. */
const lingerMs = 50;

interface Listening {
  readonly name: ServiceName;
  readonly address: string;
  readonly guard: Guard;
  readonly keyring: Keyring;
  readonly isServing: IsServing;
}

async function listen(
  { name, address, guard, keyring, isServing }: Listening,
  implementation: UntypedServiceImplementation,
): Promise<Listener> {
  refuseExposure(address, protectionOf(guard));
  const { host } = parseAddress(address);
  // Channelz stays on: without it the server keeps no list of its sessions, and cannot cut them.
  const server = new Server({ ...channelOptions(name), interceptors: [requireToken(keyring)] });
  server.addService(loadService(name).methods, implementation);
  addHealth(server, `mongrel.v1.${name}`, isServing);
  addReflection(server, name);
  const port = await new Promise<number>((resolve, reject) => {
    server.bindAsync(`dns:${address}`, serverCredentials(guard), (error, bound) => {
      if (error === null) resolve(bound);
      else reject(new MongrelError('in-use', `cannot listen on ${address}: ${error.message}`));
    });
  });
  const close = async (): Promise<void> => {
    await new Promise((resolve) => setTimeout(resolve, lingerMs));
    server.forceShutdown();
  };
  return { address: `${host}:${port}`, close };
}

function serverCredentials({ tls }: Guard): ServerCredentials {
  if (tls === undefined) return ServerCredentials.createInsecure();
  const clientCa =
    tls.clientCa === undefined ? null : Buffer.from(trustIntermediates(tls.clientCa));
  const identity = { cert_chain: Buffer.from(tls.cert), private_key: Buffer.from(tls.key) };
  return ServerCredentials.createSsl(clientCa, [identity], clientCa !== null);
}

/** Checks the token of every call but those of health, from its headers, before any message is read. */
function requireToken(keyring: Keyring): ServerInterceptor {
  return (method, call) => {
    if (isHealthMethod(method.path)) return new ServerInterceptingCall(call);
    const onReceiveMetadata = (metadata: Metadata, pass: (metadata: Metadata) => void): void => {
      try {
        roleOf(keyring, metadata);
      } catch (error) {
        call.sendStatus(statusOf(error));
        return;
      }
      pass(metadata);
    };
    return new ServerInterceptingCall(call, { start: (next) => next({ onReceiveMetadata }) });
  };
}

function roleOf(keyring: Keyring, metadata: Metadata): Role {
  return keyring.authenticate(metadata.get('authorization')[0]?.toString());
}

const grpcStatus: Partial<Record<ErrorCode, status>> = {
  'bad-input': status.INVALID_ARGUMENT,
  'not-found': status.NOT_FOUND,
  unreachable: status.UNAVAILABLE,
  'outcome-unknown': status.UNKNOWN,
  overloaded: status.RESOURCE_EXHAUSTED,
  unauthenticated: status.UNAUTHENTICATED,
  forbidden: status.PERMISSION_DENIED,
  mismatch: status.FAILED_PRECONDITION,
};

function statusOf(thrown: unknown): StatusObject {
  const { code } = asMongrelError(thrown);
  const metadata = new Metadata();
  metadata.set('mongrel-code', code);
  // The details travel in a header, which peers keep to a few kilobytes.
  const details = Buffer.from(explain(thrown)).toString('utf8', 0, 2000);
  return { code: grpcStatus[code] ?? status.INTERNAL, details, metadata };
}

type UnaryHandler = handleUnaryCall<unknown, unknown>;

function answerUnary(
  answer: (call: Parameters<UnaryHandler>[0]) => Promise<unknown>,
): UnaryHandler {
  return (call, reply) => {
    answer(call).then(
      (result) => reply(null, result),
      (thrown: unknown) => reply(statusOf(thrown)),
    );
  };
}
