/** Who may call what. Nothing here knows of a transport, so every listener can use the same rules. */
import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { MongrelError } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { isReadOnlyCall } from './calls.js';

export type Role = 'full' | 'read-only';

/** Several for a role, so that one can be replaced while the other still works. */
export interface Tokens {
  readonly tokens?: readonly string[] | undefined;
  readonly readOnlyTokens?: readonly string[] | undefined;
}

/** A caller has no role if its token was revoked after it was let in. */
export function authorize(role: Role | undefined, kind: string): void {
  if (role === undefined) throw revoked();
  if (role === 'full' || isReadOnlyCall(kind)) return;
  throw new MongrelError('forbidden', `a read-only token may not call ${kind}`, {
    hint: 'use one of coordinator.tokens',
  });
}

export function revoked(): MongrelError {
  return new MongrelError('unauthenticated', 'the token has been revoked');
}

export class Keyring {
  readonly #entries: readonly (readonly [digest: Buffer, role: Role])[];

  constructor({ tokens = [], readOnlyTokens = [] }: Tokens) {
    for (const token of [...tokens, ...readOnlyTokens]) checkStrength(token);
    this.#entries = [
      ...tokens.map((token) => [digestOf(token), 'full'] as const),
      // Last, so that a token in both lists gets the lesser role.
      ...readOnlyTokens.map((token) => [digestOf(token), 'read-only'] as const),
    ];
  }

  get isEmpty(): boolean {
    return this.#entries.length === 0;
  }

  /** Undefined for a token that is wrong or missing. With no tokens to ask for, anyone may call. */
  roleOf(token: string | undefined): Role | undefined {
    if (this.isEmpty) return 'full';
    if (token === undefined) return undefined;
    // Digests have one length, and every one is compared, so the time taken tells nothing.
    const offered = digestOf(token);
    return this.#entries.filter(([digest]) => timingSafeEqual(digest, offered)).at(-1)?.[1];
  }
}

/** Takes the value of an `authorization` header. */
export function tokenIn(authorization: string | undefined): string | undefined {
  return /^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1];
}

export function authorizationOf(token: string): string {
  checkCharacters(token);
  return `Bearer ${token}`;
}

export function randomToken(): string {
  return randomBytes(32).toString('hex');
}

const makeOne = 'make one with "openssl rand -hex 32"';

export function checkStrength(token: string): void {
  const { shortest } = limits.tokenLength;
  if (token.length < shortest) {
    const cause = `a token must have at least ${shortest} characters`;
    throw new MongrelError('bad-input', cause, { hint: makeOne });
  }
  checkCharacters(token);
}

/** A token travels in a header, and commas separate tokens in a list. */
function checkCharacters(token: string): void {
  const { longest } = limits.tokenLength;
  if (/^[!-~]+$/.test(token) && !token.includes(',') && token.length <= longest) return;
  const cause = `a token is 1 to ${longest} ASCII characters, with no space, line break or comma`;
  throw new MongrelError('bad-input', cause, { hint: makeOne });
}

export function digestOf(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}
