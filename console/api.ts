/** `POST /api/KIND`: who is asking, whether they may, and the call. */
import type { IncomingMessage } from 'node:http';
import { authorize, type Role } from '../proto/access.js';
import type { Authenticator } from '../proto/authenticator.js';
import { Budget } from '../proto/budget.js';
import { isReadOnlyCall } from '../proto/calls.js';
import type { CoordinatorCalls } from '../proto/services.js';
import { MongrelError } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { handlersOf, type Handlers, type Kind } from './calls.js';
import { jsonReply, type Reply } from './reply.js';

export class Api {
  readonly #handlers: Handlers;
  readonly #authenticator: Authenticator;
  /** One for each role, so that readers cannot crowd out an operator. */
  readonly #budgets: Record<Role, Budget> = {
    full: new Budget(limits.consoleCalls),
    'read-only': new Budget(limits.consoleCalls),
  };

  constructor(calls: CoordinatorCalls, authenticator: Authenticator) {
    this.#handlers = handlersOf(calls);
    this.#authenticator = authenticator;
  }

  async answer(kind: string, request: IncomingMessage): Promise<Reply> {
    const role = await this.#authenticator.authenticate(
      request.headers.authorization,
      request.socket,
    );
    // No form can send this type, and no other site's script may without asking first.
    if (!/^application\/json($|;)/i.test(request.headers['content-type'] ?? '')) {
      throw new MongrelError('bad-input', 'the content type must be application/json');
    }
    if (kind === 'session') return jsonReply({ role });
    if (!this.#isKind(kind)) throw new MongrelError('not-found', 'the console has no such call');
    authorize(role, kind);
    const release = this.#budgets[role].take(kind, declaredBytes(request));
    const answered = this.#call(kind, request).finally(release);
    return isReadOnlyCall(kind) ? answered : orUnderWay(answered);
  }

  async #call(kind: Kind, request: IncomingMessage): Promise<Reply> {
    const body = Buffer.concat((await request.toArray()) as Buffer[]);
    // The body may come long after the headers, and the token may have been revoked in between.
    authorize(this.#authenticator.roleOf(request.headers.authorization), kind);
    return jsonReply(await this.#handlers[kind](parseBody(body)));
  }

  #isKind(kind: string): kind is Kind {
    return Object.hasOwn(this.#handlers, kind);
  }
}

function parseBody(body: Buffer): unknown {
  try {
    return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(body));
  } catch {
    throw new MongrelError('bad-input', 'the request is not JSON in UTF-8');
  }
}

/** Node.js reads no more of a body than was declared. */
function declaredBytes({ headers }: IncomingMessage): number {
  const bytes = Number(headers['content-length']);
  if (bytes <= limits.consoleRequestBytes) return bytes;
  const cause = `a request must state its length, of at most ${limits.consoleRequestBytes} bytes`;
  throw new MongrelError('bad-input', cause);
}

/** An abort answers when the run has ended, and a browser has few connections to wait on. */
function orUnderWay(answered: Promise<Reply>): Promise<Reply> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(jsonReply(null, 202)), limits.consoleActionMs).unref();
    answered.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}
