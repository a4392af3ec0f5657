/** What each end of a connection does when its tokens or certificates change. */
import { createSecureContext } from 'node:tls';
import type { Logger } from 'pino';
import { certificatesIn, isInDate } from '../../host/authorities.js';
import type { Cleanup } from '../../host/cleanup.js';
import type { Credentials, Guard, Identity } from '../../proto/security.js';
import { MongrelError } from '../../values/errors.js';
import type { Config } from './config.js';
import { reloadOnChange } from './reload.js';
import type { SecuritySettings } from './security.js';

export interface Watch {
  readonly config: Config;
  readonly log: Logger;
  readonly cleanup: Cleanup;
}

/** For the listeners of the agent of `database`, or else of the coordinator. */
export function watchGuard(
  { config, log, cleanup }: Watch,
  database: string | undefined,
  initial: Guard,
  apply: (guard: Guard) => void,
): void {
  const securityIn = (each: Config): SecuritySettings =>
    database === undefined ? each.coordinatorSecurity : each.agentSecurity(database);
  const read = (security: SecuritySettings, inUse: Guard): Guard => {
    const guard = security.guard();
    const hasAny = (...lists: (readonly string[] | undefined)[]): boolean =>
      lists.some((list) => list?.[0] !== undefined);
    // An agent's calls are open to all unless it has full tokens.
    const hasTokens = ({ tokens, readOnlyTokens }: Guard): boolean =>
      hasAny(tokens, readOnlyTokens);
    if (hasTokens(inUse) && !hasTokens(guard)) throw needsRestart('every token is gone');
    if (database !== undefined && hasAny(inUse.tokens) && !hasAny(guard.tokens))
      throw needsRestart('"tokens" is gone');
    requireSamePresence('tls', inUse.tls, guard.tls);
    requireSamePresence('tls.clientCa', inUse.tls?.clientCa, guard.tls?.clientCa);
    requireUsable(inUse.tls, guard.tls);
    return { ...guard, insecure: inUse.insecure };
  };
  const of = database === undefined ? 'the coordinator' : `the agent of ${database}`;
  cleanup.add(reloadOnChange(config, log, { of, initial, securityIn, read, apply }));
}

/** Gives what a coordinator is to show that agent, as of each new connection. */
export function watchAgentCredentials(
  { config, log, cleanup }: Watch,
  database: string,
  initial: Credentials,
): () => Credentials {
  let current = initial;
  const read = (security: SecuritySettings, inUse: Credentials): Credentials => {
    const credentials = security.credentials();
    if (inUse.token !== undefined && credentials.token === undefined)
      throw needsRestart('"tokens" is gone');
    requireSamePresence('tls', inUse.tls, credentials.tls);
    requireSamePresence('tls.ca', inUse.tls?.ca, credentials.tls?.ca);
    requireSamePresence('tls.clientCert', inUse.tls?.identity, credentials.tls?.identity);
    requireUsable(inUse.tls?.identity, credentials.tls?.identity);
    return { ...credentials, insecure: inUse.insecure };
  };
  cleanup.add(
    reloadOnChange(config, log, {
      of: `the calls to the agent of ${database}`,
      initial,
      securityIn: (each) => each.agentSecurity(database),
      read,
      apply: (credentials) => (current = credentials),
    }),
  );
  return () => current;
}

/** A configuration that is cut short can still be valid, and must not turn a protection off. */
function requireSamePresence(key: string, inUse: unknown, next: unknown): void {
  if ((inUse === undefined) === (next === undefined)) return;
  throw needsRestart(`"${key}" ${next === undefined ? 'is gone' : 'is new'}`);
}

function needsRestart(cause: string): MongrelError {
  return new MongrelError('bad-input', cause, { hint: 'that change takes a restart' });
}

function requireUsable(inUse: Identity | undefined, next: Identity | undefined): void {
  if (next === undefined || next.cert === inUse?.cert) return;
  // Throws for what only TLS refuses, such as a key that is too short.
  createSecureContext({ cert: next.cert, key: next.key });
  const [certificate] = certificatesIn(next.cert);
  if (certificate === undefined || isInDate(certificate)) return;
  const { validFrom, validTo } = certificate;
  throw new MongrelError(
    'bad-input',
    `the new certificate is valid only from ${validFrom} to ${validTo}`,
  );
}
