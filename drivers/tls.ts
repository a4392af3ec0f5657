/**
 * TLS to a database server, as its URL asks for it. Both engines take PostgreSQL's parameters:
 *
 *     ?sslmode=verify-full&sslrootcert=ca.pem&sslcert=client.pem&sslkey=client.key
 *
 * Any of them turns TLS on, and the server is verified, name included, unless `sslmode` says less.
 */
import { readFileSync } from 'node:fs';
import { trustIntermediates } from '../host/authorities.js';
import { MongrelError, messageOf } from '../values/errors.js';
import { suggestName } from '../values/suggest.js';

export type TlsMode = 'disable' | 'no-verify' | 'verify-ca' | 'verify-full';

/** Nothing falls back to clear text, so the weaker of libpq's modes stand for the strongest. */
const modes = new Map<string, TlsMode>([
  ['disable', 'disable'],
  ['no-verify', 'no-verify'],
  ['verify-ca', 'verify-ca'],
  ['verify-full', 'verify-full'],
  ['require', 'verify-full'],
  ['prefer', 'verify-full'],
  ['allow', 'verify-full'],
]);

const fileParameters = ['sslrootcert', 'sslcert', 'sslkey'];
export const tlsParameters = ['sslmode', ...fileParameters];

/** Undefined if the URL leaves it to the driver. Does no I/O. */
export function tlsModeOf(query: URLSearchParams): TlsMode | undefined {
  const given = tlsParameters.filter((name) => query.has(name));
  if (given.length === 0) return query.get('ssl') === 'true' ? 'verify-full' : undefined;
  for (const name of given) {
    if (query.getAll(name).length > 1) throw badUrl(`gives ${name} twice`, 'keep one');
    if (query.get(name) === '') throw badUrl(`has an empty ${name}`, 'fill it in, or take it out');
  }
  const written = query.get('sslmode') ?? 'verify-full';
  const mode = modes.get(written);
  if (mode === undefined)
    throw badUrl('has an unknown sslmode', suggestName(written, modes.keys()));
  if (query.has('sslcert') !== query.has('sslkey')) {
    throw badUrl('has only one of sslcert and sslkey', 'give both');
  }
  const hasAuthority = pathOf(query, 'sslrootcert') !== undefined;
  if (mode === 'verify-ca' && !hasAuthority) {
    throw badUrl('has verify-ca without sslrootcert', 'name the authority, or use verify-full');
  }
  // Whoever writes this has chosen libpq's meanings, in which `system` allows nothing less.
  if (query.get('uselibpqcompat') === 'true' && query.get('sslrootcert') !== 'system') {
    if (written === 'require' && hasAuthority) return 'verify-ca';
    if (written === 'require' || written === 'prefer') return 'no-verify';
  }
  return mode;
}

/** The URL with the path of each of its TLS files replaced. */
export function mapTlsFiles(url: string, replace: (path: string) => string): string {
  return withQuery(url, (query) => {
    for (const name of fileParameters) {
      const path = pathOf(query, name);
      if (path !== undefined) query.set(name, replace(path));
    }
  });
}

export interface TlsFiles {
  /** Undefined stands for the authorities that Node.js trusts. */
  readonly ca: string | undefined;
  readonly cert: string | undefined;
  readonly key: string | undefined;
}

/** The files are read for each connection, so they can be renewed. */
export function readTlsFiles(query: URLSearchParams): TlsFiles {
  const [ca, cert, key] = fileParameters.map((name) => {
    const path = pathOf(query, name);
    return path === undefined ? undefined : readFileSync(path, 'utf8');
  });
  return { ca: ca && trustIntermediates(ca), cert, key };
}

/** `sslrootcert=system` names no file. */
function pathOf(query: URLSearchParams, name: string): string | undefined {
  const path = query.get(name);
  return path === null || (name === 'sslrootcert' && path === 'system') ? undefined : path;
}

export interface MysqlTls extends TlsFiles {
  readonly rejectUnauthorized: boolean;
  readonly verifyIdentity: boolean;
}

/** Takes the parameters out of the query. */
export function takeMysqlTls(query: URLSearchParams): MysqlTls | undefined {
  const mode = tlsModeOf(query);
  if (mode === undefined) return undefined;
  const files = mode === 'disable' ? undefined : readTlsFiles(query);
  for (const name of ['ssl', ...tlsParameters]) query.delete(name);
  if (files === undefined) return undefined;
  const verifyIdentity = mode === 'verify-full';
  return { rejectUnauthorized: mode !== 'no-verify', verifyIdentity, ...files };
}

/** What to do about a server's certificate that was not accepted. Undefined for any other error. */
export function tlsHintFor(error: unknown): string | undefined {
  const code = String((error as { code?: unknown } | undefined)?.code);
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    return 'use the host name that is in the certificate, or sslmode=verify-ca with sslrootcert';
  }
  if (!/SELF_SIGNED|^UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)/.test(code)) return undefined;
  return "name the server's authority with sslrootcert=FILE; sslmode=no-verify trusts whoever answers";
}

/** A file that is away, as while it is being renewed, is an outage: no run may fail for it. */
export function whyNoDriver(error: unknown): MongrelError {
  if (typeof error === 'object' && error !== null && 'syscall' in error) {
    const cause = `cannot read a TLS file of the database: ${messageOf(error)}`;
    return new MongrelError('unreachable', cause);
  }
  return new MongrelError('bad-input', `the database URL cannot be used: ${messageOf(error)}`);
}

/** Leaves the rest as it is written, since the URL standard does not allow all that drivers do. */
export function withQuery(url: string, change: (query: URLSearchParams) => void): string {
  const start = url.indexOf('?');
  if (start === -1) return url;
  const query = new URLSearchParams(url.slice(start));
  const before = query.toString();
  change(query);
  return query.toString() === before ? url : `${url.slice(0, start)}?${query.toString()}`;
}

export function badUrl(fault: string, hint: string | undefined): MongrelError {
  return new MongrelError('bad-input', `the database URL ${fault}`, { hint });
}
