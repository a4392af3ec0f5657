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

export function authorize(role: Role, kind: string): void {
  if (role === 'full' || isReadOnlyCall(kind)) return;
  throw new MongrelError('forbidden', `a read-only token may not call ${kind}`, {
    hint: 'use one of coordinator.tokens',
  });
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

  /** Takes the value of an `authorization` header. With no tokens to ask for, anyone may call. */
  authenticate(authorization: string | undefined): Role {
    if (this.#entries.length === 0) return 'full';
    const token = /^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1];
    if (token === undefined) throw new MongrelError('unauthenticated', 'a token is required');
    // Digests have one length, and every one is compared, so the time taken tells nothing.
    const offered = digestOf(token);
    const match = this.#entries.filter(([digest]) => timingSafeEqual(digest, offered)).at(-1);
    if (match === undefined) throw new MongrelError('unauthenticated', 'the token is wrong');
    return match[1];
  }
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

function digestOf(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}
