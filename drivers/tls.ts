/**
 * TLS to a database server, as its URL asks for it. Both engines take PostgreSQL's parameters:
 *
 *     ?sslmode=verify-full&sslrootcert=ca.pem&sslcert=client.pem&sslkey=client.key
 *
 * Any of them turns TLS on, and the server is verified, name included, unless `sslmode` says less.
 */
import { readFileSync } from 'node:fs';
import { MongrelError, messageOf } from '../values/errors.js';
import { suggestName } from '../values/suggest.js';

type TlsMode = 'disable' | 'no-verify' | 'verify-ca' | 'verify-full';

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
  if (mode === 'verify-ca' && !query.has('sslrootcert')) {
    throw badUrl('has verify-ca without sslrootcert', 'name the authority, or use verify-full');
  }
  return mode;
}

/** The URL with the path of each of its TLS files replaced. */
export function mapTlsFiles(url: string, replace: (path: string) => string): string {
  return withQuery(url, (query) => {
    for (const name of fileParameters) {
      const path = query.get(name);
      if (path !== null) query.set(name, replace(path));
    }
  });
}

/** The URL in a form that pg reads as this file says, whatever its own defaults become. */
export function postgresTlsUrl(url: string): string {
  return withQuery(url, (query) => {
    const mode = tlsModeOf(query);
    // Whoever writes this has chosen libpq's meanings.
    if (mode === undefined || query.get('uselibpqcompat') === 'true') return;
    query.set('sslmode', mode);
    if (mode === 'verify-ca') query.set('uselibpqcompat', 'true');
  });
}

export interface MysqlTls {
  readonly rejectUnauthorized: boolean;
  readonly verifyIdentity: boolean;
  readonly ca: string | undefined;
  readonly cert: string | undefined;
  readonly key: string | undefined;
}

/** Takes the parameters out of the query. The files are read each time, so they can be renewed. */
export function takeMysqlTls(query: URLSearchParams): MysqlTls | undefined {
  const mode = tlsModeOf(query);
  if (mode === undefined) return undefined;
  const paths = fileParameters.map((name) => query.get(name));
  for (const name of ['ssl', ...tlsParameters]) query.delete(name);
  if (mode === 'disable') return undefined;
  const [ca, cert, key] = paths.map((path) =>
    path === null ? undefined : readFileSync(path, 'utf8'),
  );
  const verifyIdentity = mode === 'verify-full';
  return { rejectUnauthorized: mode !== 'no-verify', verifyIdentity, ca, cert, key };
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
function withQuery(url: string, change: (query: URLSearchParams) => void): string {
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
