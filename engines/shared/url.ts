/** Database URLs may hold a password, so no message here repeats one. */
import type { EngineName } from '../../values/step-database.js';
import { MongrelError } from '../../values/errors.js';
import { suggestName } from '../../values/suggest.js';
import { quoted } from '../../values/text.js';
import { parseNativeUrl } from '../native/url.js';
import { tlsModeOf, tlsParameters } from '../../drivers/tls.js';

const engineOfScheme = new Map<string, EngineName>([
  ['postgres', 'postgres'],
  ['postgresql', 'postgres'],
  ['mysql', 'mysql'],
  ['mariadb', 'mysql'],
  ['sqlite', 'sqlite'],
  ['native', 'native'],
]);

/** The driver's other options could change how values are read. */
const mysqlOptions = [
  'ssl',
  ...tlsParameters,
  'socketPath',
  'allowPublicKeyRetrieval',
  'serverPublicKey',
  'enableCleartextPlugin',
];

const examples =
  'postgres://user@host/database, mysql://user@host/database, sqlite:file.db or native:folder';

/** Checks the URL, and says which engine it is for. */
export function engineOfUrl(url: string): EngineName {
  const scheme = /^([a-z][a-z\d+]*):/i.exec(url)?.[1];
  if (scheme === undefined) throw badUrl('has no scheme', `write ${examples}`);
  const engine = engineOfScheme.get(scheme);
  if (engine === undefined) {
    const hint = suggestName(scheme, engineOfScheme.keys());
    throw badUrl(`has the unknown scheme ${quoted(scheme)}`, hint);
  }
  if (engine === 'sqlite') sqlitePath(url);
  else if (engine === 'native') parseNativeUrl(url);
  else if (engine === 'mysql') checkMysqlUrl(serverUrl(url));
  else checkPostgresUrl(serverUrl(url));
  return engine;
}

/** What follows `sqlite:` is a path as it stands, with no percent escapes. */
export function sqlitePath(url: string): string {
  const path = url.slice('sqlite:'.length).replace(/^\/\/(?=\/)/, '');
  if (path === '' || path === ':memory:' || path.startsWith('//')) {
    throw badUrl('names no file', 'write sqlite:file.db or sqlite:/folder/file.db');
  }
  return path;
}

export function serverUrl(url: string): URL {
  // A URL for a Unix socket may name a user and no host, which the URL standard does not allow.
  const parsed = URL.parse(url.replace('@/', '@localhost/'));
  if (parsed === null || !url.startsWith(`${parsed.protocol}//`) || isMisread(parsed)) {
    const escapes = 'in a password, write / ? # and % as %2F %3F %23 and %25';
    throw badUrl('is malformed', `write ${examples}; ${escapes}`);
  }
  return parsed;
}

/** An unescaped character in a password makes the rest of it look like a port, path or query. */
function isMisread(url: URL): boolean {
  if (url.hash !== '' || url.pathname.includes('@')) return true;
  if (url.pathname === '' && url.search.includes('@')) return true;
  try {
    decodeURIComponent(`${url.username}:${url.password}@${url.hostname}${url.pathname}`);
    return false;
  } catch {
    return true;
  }
}

/** pg passes over what it does not know, so a misspelt `sslmode` would mean clear text. */
function checkPostgresUrl(url: URL): void {
  tlsModeOf(url.searchParams);
  const known = ['ssl', ...tlsParameters, 'sslnegotiation'];
  for (const option of url.searchParams.keys()) {
    if (!/^(ssl|tls)/i.test(option) || known.includes(option)) continue;
    throw badUrl(`has the unknown option ${quoted(option)}`, suggestName(option, known));
  }
}

function checkMysqlUrl(url: URL): void {
  tlsModeOf(url.searchParams);
  if (url.pathname.length <= 1) {
    throw badUrl('names no database', 'write mysql://user@host/database');
  }
  for (const option of url.searchParams.keys()) {
    if (mysqlOptions.includes(option)) continue;
    throw badUrl(`has the unknown option ${quoted(option)}`, suggestName(option, mysqlOptions));
  }
}

/** The host, port and database, which are safe to show. */
export function placeOfUrl(url: string): string {
  const { host, pathname } = serverUrl(url);
  return `${host}${pathname}`;
}

function badUrl(fault: string, hint: string | undefined): MongrelError {
  return new MongrelError('bad-input', `the database URL ${fault}`, { hint });
}
