/** A listener's tokens and certificates, which can be replaced while it listens, and the check of its callers. */
import type { Logger } from 'pino';
import { sleep, systemClock, type Cancel } from '../host/clock.js';
import { MongrelError } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { Keyring, digestOf, tokenIn, type Role } from './access.js';
import { GuessLimiter, RecentMap } from './guess-limiter.js';
import type { Guard } from './security.js';

/** The far end of a connection, as a socket gives it. */
export interface Caller {
  readonly remoteAddress?: string | undefined;
  readonly remotePort?: number | undefined;
}

export function connectionOf({ remoteAddress, remotePort }: Caller): string {
  return `${remoteAddress ?? ''} ${remotePort ?? ''}`;
}

export class Authenticator {
  readonly #log: Logger | undefined;
  readonly #limiter = new GuessLimiter();
  /** By connection: the digest of the right token that it last sent. */
  readonly #established = new RecentMap<string>();
  readonly #watchers = new Set<(previous: Guard) => void>();
  #guard: Guard;
  #keyring: Keyring;
  #warnedAtMs = -Infinity;

  constructor(guard: Guard, log?: Logger) {
    this.#guard = guard;
    this.#keyring = new Keyring(guard);
    this.#log = log;
  }

  /** A plain guard is one that is never replaced. */
  static of(guard: Guard | Authenticator): Authenticator {
    return guard instanceof Authenticator ? guard : new Authenticator(guard);
  }

  get guard(): Guard {
    return this.#guard;
  }

  replace(guard: Guard): void {
    const previous = this.#guard;
    this.#keyring = new Keyring(guard);
    this.#guard = guard;
    for (const watcher of [...this.#watchers]) watcher(previous);
  }

  onReplace(watcher: (previous: Guard) => void): Cancel {
    this.#watchers.add(watcher);
    return () => void this.#watchers.delete(watcher);
  }

  /** Undefined for a token that is wrong now. It counts no guess, so use it only after `authenticate`. */
  roleOf(authorization: string | undefined): Role | undefined {
    return this.#keyring.roleOf(tokenIn(authorization));
  }

  /** Takes the value of an `authorization` header. Rejects with `unauthenticated` or `overloaded`. */
  async authenticate(authorization: string | undefined, caller: Caller): Promise<Role> {
    const token = tokenIn(authorization);
    if (token !== undefined && !this.#keyring.isEmpty) {
      const waitMs = this.#takeTurn(token, caller);
      if (waitMs > 0) await sleep(systemClock, waitMs);
    }
    const role = this.#keyring.roleOf(token);
    if (role !== undefined) return role;
    const cause = token === undefined ? 'a token is required' : 'the token is wrong';
    throw new MongrelError('unauthenticated', cause);
  }

  /**
   * Gives how long the answer must wait. A connection that repeats its right token never waits. Any
   * other token ends that, since a proxy may put a guesser on the same connection.
   */
  #takeTurn(token: string, caller: Caller): number {
    const [connection, digest] = [connectionOf(caller), digestOf(token).toString('base64')];
    const isRight = this.#keyring.roleOf(token) !== undefined;
    if (isRight && this.#established.get(connection) === digest) return 0;
    this.#established.delete(connection);
    const address = caller.remoteAddress ?? '';
    const waitMs = this.#limiter.waitMs(address);
    if (waitMs > 0) this.#warn(address);
    if (waitMs > limits.wrongTokens.longestWaitMs) {
      throw new MongrelError('overloaded', 'too many wrong tokens have come from this address', {
        hint: 'try again in a few seconds',
      });
    }
    if (isRight) this.#established.set(connection, digest);
    else this.#limiter.noteWrong(address);
    return waitMs;
  }

  #warn(address: string): void {
    if (performance.now() - this.#warnedAtMs < limits.wrongTokens.warnEveryMs) return;
    this.#warnedAtMs = performance.now();
    this.#log?.warn({ address }, 'an address keeps sending wrong tokens, and is being slowed');
  }
}
