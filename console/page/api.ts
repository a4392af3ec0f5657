/** Calls the server. The token is kept for this tab alone, and travels only in a header. */
import type { Calls } from '../types.js';

export class Failure extends Error {
  constructor(
    /** One of Mongrel's, or `lost` if the server did not answer. */
    readonly code: string,
    message: string,
    readonly hint?: string,
  ) {
    super(message);
  }
}

export function failureOf(error: unknown): Failure {
  return error instanceof Failure ? error : new Failure('internal', String(error));
}

const tokenKey = 'mongrel-token';

export function hasToken(): boolean {
  return sessionStorage.getItem(tokenKey) !== null;
}

export function keepToken(token: string | undefined): void {
  if (token === undefined) sessionStorage.removeItem(tokenKey);
  else sessionStorage.setItem(tokenKey, token);
}

/** The last reply to a call that is repeated. The server does not send the same one again. */
export interface ReplyCache {
  digest?: string;
  reply?: unknown;
}

/** Longer than the server lets an action take. */
const requestTimeoutMs = 15_000;

export async function call<Kind extends keyof Calls>(
  kind: Kind,
  request: Calls[Kind]['request'],
  cache: ReplyCache = {},
): Promise<Calls[Kind]['reply']> {
  const headers = new Headers({ 'content-type': 'application/json' });
  const token = sessionStorage.getItem(tokenKey);
  if (token !== null) headers.set('authorization', `Bearer ${token}`);
  if (cache.digest !== undefined) headers.set('mongrel-digest', cache.digest);
  const [response, body] = await exchange(kind, headers, JSON.stringify(request));
  if (!response.ok) {
    const { code, message, hint } = body as Failure;
    throw new Failure(code, message, hint);
  }
  if (response.status !== 204) cache.reply = body;
  cache.digest = response.headers.get('mongrel-digest') ?? undefined;
  return cache.reply as Calls[Kind]['reply'];
}

async function exchange(
  kind: string,
  headers: Headers,
  body: string,
): Promise<[Response, unknown]> {
  try {
    const signal = AbortSignal.timeout(requestTimeoutMs);
    const response = await fetch(`api/${kind}`, { method: 'POST', headers, body, signal });
    return [response, response.status === 204 ? undefined : await response.json()];
  } catch {
    throw new Failure('lost', 'the coordinator does not answer');
  }
}
