/** The outages that a server reports itself, as against those in which it does not answer. */
import { MongrelError } from '../values/errors.js';

/** `read-only` is said of a whole server. One database of it can be closed to writers too. */
export type OutageKind =
  'read-only' | 'database-read-only' | 'out-of-space' | 'restarting' | 'connection-limit';

/** It is the `cause` of the error, so it survives when that is given a context. */
class Reported extends Error {
  readonly kind: OutageKind;

  constructor(kind: OutageKind, message: string) {
    super(message);
    this.kind = kind;
  }
}

export function outage(kind: OutageKind, message: string): MongrelError {
  return new MongrelError('unreachable', message, { cause: new Reported(kind, message) });
}

export function outageKindOf(error: unknown): OutageKind | undefined {
  const cause = error instanceof MongrelError ? error.cause : undefined;
  return cause instanceof Reported ? cause.kind : undefined;
}
