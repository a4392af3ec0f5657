/** Whose code is running. A scope follows a step into every promise and timer that it makes. */
import { AsyncLocalStorage } from 'node:async_hooks';
import type { Logger } from 'pino';
import type { CallIdentity } from './stuck-calls.js';

export interface Call {
  readonly identity: CallIdentity;
  readonly log: Logger;
  /** Fails the step. Undefined once it has ended. */
  fail: ((error: Error) => void) | undefined;
}

interface Scope {
  readonly call: Call;
  /** False inside `db`, where the code is Mongrel's. */
  readonly isOwnCode: boolean;
}

export const scopes = new AsyncLocalStorage<Scope>();
