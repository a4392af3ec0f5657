/** What the engines share in reading URLs. A URL may hold a password, so no message repeats one. */
import { resolve } from 'node:path';
import { badUrl, mapTlsFiles } from '../../drivers/tls.js';
import { readUserFile } from '../../host/user-file.js';
import { MongrelError } from '../../values/errors.js';
import { suggestName } from '../../values/suggest.js';
import { quoted } from '../../values/text.js';

/** A list of hosts, or a port without a host, is left for the engine to check. */
export function isWellFormedServerUrl(url: string): boolean {
  const hosts = /^([^/]*\/\/(?:[^/?#]*@)?)(?:[^/?#@]*,[^/?#@]*|(?::\d+)?)(?=[/?#]|$)/;
  const parsed = URL.parse(url.replace(hosts, '$1localhost'));
  return parsed !== null && url.startsWith(`${parsed.protocol}//`) && !isMisread(parsed);
}

/** Parses a well-formed URL of one server. */
export function serverUrl(url: string): URL {
  const parsed = URL.parse(withHost(url));
  if (parsed !== null && !parsed.hostname.includes(',')) return parsed;
  throw badUrl('does not name one host', 'write one HOST or HOST:PORT');
}

/** A URL for a Unix socket may name a user and no host, which the URL standard does not allow. */
function withHost(url: string): string {
  return url.replace('@/', '@localhost/');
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

/** The host, port and database, which are safe to show. */
export function shownServer(url: string): string {
  const { host, pathname } = serverUrl(url);
  return `${host}${pathname}`;
}

export function serverAddress(url: string, defaultPort: number): string {
  const { hostname, port } = serverUrl(url);
  return `${hostname}:${port || defaultPort}`;
}

/** Makes the paths of the URL's TLS files absolute, and checks that each can be read. */
export function resolveTlsFiles(url: string, baseDirectory: string): string {
  return mapTlsFiles(url, (path) => {
    if (path.includes('-----BEGIN')) {
      throw new MongrelError('bad-input', 'a URL takes the path of a TLS file, not its contents');
    }
    const file = resolve(baseDirectory, path);
    readUserFile(file);
    return file;
  });
}

export function requireKnownOptions(options: Iterable<string>, known: readonly string[]): void {
  for (const option of options) {
    if (known.includes(option)) continue;
    throw badUrl(`has the unknown option ${quoted(option)}`, suggestName(option, known));
  }
}

/**
 * What follows the scheme of a file's or a folder's URL. Tools disagree about `sqlite://name`, so
 * two slashes are dropped only ahead of an absolute path. On Windows, all of them are dropped ahead
 * of a drive's letter, as in `sqlite:///C:/a.db`.
 */
export function afterScheme(url: string, platform = process.platform): string {
  const rest = url.slice(url.indexOf(':') + 1).replace(/^\/\/(?=\/)/, '');
  return platform === 'win32' ? rest.replace(/^\/+(?=[a-z]:[/\\])/i, '') : rest;
}
