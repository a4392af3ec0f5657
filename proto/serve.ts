/** The answering side: batched sessions, and the coordinator's plain unary calls. */
import type { Metadata, handleUnaryCall } from '@grpc/grpc-js';
import { MongrelError, explain } from '../values/errors.js';
import { serving } from '../values/health.js';
import { limits } from '../values/limits.js';
import { authorize, type Role } from './access.js';
import { Answerer, type SessionStream } from './answer.js';
import { Authenticator } from './authenticator.js';
import { sizeBound } from './batcher.js';
import { Budget } from './budget.js';
import { loadService } from './definitions.js';
import type { CheckHealth } from './health.js';
import { authorizationIn, listen, type Listener } from './listen.js';
import type { Guard } from './security.js';
import type { AgentCalls, Connection, CoordinatorCalls } from './services.js';
import { statusOf } from './status.js';

export type { Listener };

type Handlers = Readonly<Record<string, ((request: never) => Promise<unknown>) | undefined>>;

/** An agent has one role, so an authenticator that is given here must have no read-only tokens. */
export async function serveAgent(
  address: string,
  connect: () => Connection<AgentCalls>,
  guard: Guard | Authenticator = {},
  checkHealth: CheckHealth = () => serving,
): Promise<Listener> {
  const authenticator =
    guard instanceof Authenticator ? guard : new Authenticator({ ...guard, readOnlyTokens: [] });
  return listen(
    { name: 'Agent', address, authenticator, checkHealth },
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
  new Answerer(stream, loadService('Agent'), limits.agentUnsentBytes, (kind, request) => {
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
  guard: Guard | Authenticator = {},
  checkHealth: CheckHealth = () => serving,
): Promise<Listener> {
  const authenticator = Authenticator.of(guard);
  const service = loadService('Coordinator');
  const roleOf = (metadata: Metadata): Role | undefined =>
    authenticator.roleOf(authorizationIn(metadata));
  const readers = new Budget(limits.clientCalls);
  const unaryCallers = new Budget(limits.clientCalls);
  // A call may outlive its caller. So readers share one budget, which hanging up does not refill.
  const admit = (
    role: Role | undefined,
    own: Budget,
    kind: string,
    request: unknown,
  ): (() => void) => {
    authorize(role, kind);
    return (role === 'full' ? own : readers).take(kind, sizeBound(request));
  };
  const unary = (kind: string): handleUnaryCall<unknown, unknown> =>
    answerUnary(async (call) => {
      const role = roleOf(call.metadata);
      const release = admit(role, unaryCallers, kind, call.request);
      if (role === 'full') call.on('cancelled', release);
      return invoke(calls, kind, call.request).finally(release);
    });
  return listen(
    { name: 'Coordinator', address, authenticator, checkHealth },
    {
      ...Object.fromEntries(service.kinds.map((kind) => [kind, unary(kind)])),
      Session(stream: SessionStream) {
        const role = roleOf(stream.metadata);
        const budget = new Budget(limits.clientCalls);
        new Answerer(stream, service, limits.unsentBytes, (kind, request) => {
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
