/** What the two ends of a connection hold, and the rules for leaving loopback. All plain data. */
import { X509Certificate, createPrivateKey, type KeyObject } from 'node:crypto';
import { MongrelError } from '../values/errors.js';
import type { Tokens } from './access.js';
import { isLoopback, parseAddress } from './address.js';

/** In PEM. */
export interface Identity {
  readonly cert: string;
  readonly key: string;
}

/** With `clientCa`, a caller must show a certificate that it has signed. */
export type ListenerTls = Identity & { readonly clientCa?: string | undefined };

/** What a listener asks of its callers. */
export interface Guard extends Tokens {
  readonly tls?: ListenerTls | undefined;
  readonly insecure?: boolean | undefined;
}

export interface CallerTls {
  /** Without it, the authorities that Node.js trusts. */
  readonly ca?: string | undefined;
  readonly identity?: Identity | undefined;
  /** For a listener on this machine that is known by other means than its name. */
  readonly acceptsAnyName?: boolean;
}

/** What a caller brings. */
export interface Credentials {
  readonly token?: string | undefined;
  readonly tls?: CallerTls | undefined;
  readonly insecure?: boolean | undefined;
}

export interface Protection {
  readonly hasTls: boolean;
  readonly hasCredentials: boolean;
  readonly insecure: boolean;
}

export function protectionOf({ tokens = [], readOnlyTokens = [], ...guard }: Guard): Protection {
  return {
    hasTls: guard.tls !== undefined,
    hasCredentials: tokens.length + readOnlyTokens.length > 0 || guard.tls?.clientCa !== undefined,
    insecure: guard.insecure === true,
  };
}

export function refuseExposure(address: string, protection: Protection): void {
  const { host } = parseAddress(address);
  const { hasTls, hasCredentials, insecure } = protection;
  if (isLoopback(host) || insecure || (hasTls && hasCredentials)) return;
  const missing = [...(hasTls ? [] : ['TLS']), ...(hasCredentials ? [] : ['credentials'])];
  const cause = `${host} is not a loopback address, so it needs ${missing.join(' and ')}`;
  throw new MongrelError('bad-input', cause, {
    hint: 'give the listener "tls", and "tokens" or "tls.clientCa"; or set "insecure: true"',
  });
}

export function refuseTokenInClear(address: string, { token, tls, insecure }: Credentials): void {
  const { host } = parseAddress(address);
  if (token === undefined || tls !== undefined || insecure === true || isLoopback(host)) return;
  const cause = `${host} is not a loopback address, so a token is not sent to it without TLS`;
  throw new MongrelError('bad-input', cause, { hint: 'turn "tls" on, or set "insecure"' });
}

/**
 * Gives the first certificate. TLS itself stops at one that it cannot read, as in a file that is half
 * written, and then trusts none of the rest.
 */
export function checkCertificate(pem: string): X509Certificate {
  try {
    for (const block of pem.split(/(?=-----BEGIN )/)) {
      if (/^-----BEGIN [A-Z\d ]*CERTIFICATE-/.test(block)) new X509Certificate(block);
    }
    return new X509Certificate(pem);
  } catch {
    throw new MongrelError('bad-input', 'this is not a certificate in PEM form');
  }
}

export function checkIdentity({ cert, key }: Identity): void {
  if (checkCertificate(cert).checkPrivateKey(readKey(key))) return;
  throw new MongrelError('bad-input', 'the key does not belong to the certificate');
}

function readKey(pem: string): KeyObject {
  try {
    return createPrivateKey(pem);
  } catch {
    throw new MongrelError('bad-input', 'this is not an unencrypted private key in PEM form');
  }
}
