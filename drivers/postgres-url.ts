/**
 * Reads a PostgreSQL URL as libpq does, for the engine and for the state store. An unknown parameter
 * is refused: the driver would pass over it, even if it is a misspelt `sslmode`. It does no I/O, and
 * no message repeats a value.
 */
import type { SecureVersion } from 'node:tls';
import { limits } from '../values/limits.js';
import { suggestName } from '../values/suggest.js';
import { quoted } from '../values/text.js';
import { badUrl, tlsModeOf, tlsParameters, type TlsMode } from './tls.js';

/** What is absent is left to the driver, which reads `PGHOST` and its relatives. */
export interface PostgresHost {
  /** A name, an address, or the folder of a Unix socket. */
  readonly host: string | undefined;
  /** Where to connect, if `host` is only the name in the certificate. */
  readonly address: string | undefined;
  readonly port: number | undefined;
}

export interface PostgresUrl {
  /** At least one. */
  readonly hosts: readonly PostgresHost[];
  /** Whether a server that cannot write is passed by. */
  readonly seeksPrimary: boolean;
  readonly user: string | undefined;
  readonly password: string | undefined;
  readonly database: string | undefined;
  readonly schema: string | undefined;
  readonly tlsMode: TlsMode | undefined;
  readonly connectTimeoutMs: number;
  /** All of them, checked. */
  readonly parameters: URLSearchParams;
  /** The hosts and the database, which are safe to show. */
  readonly shown: string;
}

const anyText = /^/;
const wholeNumber = /^\d{1,9}$/;
const tlsVersions: SecureVersion[] = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'];

/**
 * These tune another client's pool, caches and timeouts, where Mongrel has its own. They say nothing
 * of where data goes or how it is protected, so an application's URL may keep them.
 */
const otherClientsTuning = [
  ...['connection_limit', 'pool_timeout', 'pgbouncer', 'pool_mode', 'supa'],
  ...['statement_cache_size', 'prepareThreshold', 'query_timeout', 'socket_timeout'],
  ...['keepalives_interval', 'keepalives_count', 'tcp_user_timeout'],
];

/** The values with which each parameter can be obeyed. */
const accepted = new Map<string, RegExp | readonly string[]>([
  ...[
    ...tlsParameters,
    ...otherClientsTuning,
    ...['host', 'hostaddr', 'port', 'dbname', 'user', 'password', 'schema', 'options'],
    ...['application_name', 'fallback_application_name', 'sslpassword', 'ssl'],
  ].map((name) => [name, anyText] as const),
  ...[
    ...['connect_timeout', 'keepalives', 'keepalives_idle'],
    ...['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout'],
  ].map((name) => [name, wholeNumber] as const),
  ['target_session_attrs', ['any', 'read-write', 'primary']],
  ['load_balance_hosts', ['disable']],
  ['channel_binding', ['disable', 'prefer', 'require']],
  ['gssencmode', ['disable', 'prefer']],
  ['client_encoding', ['UTF8', 'utf8', 'UTF-8', 'utf-8', 'auto']],
  // eslint-disable-next-line no-restricted-syntax -- This is libpq's value, not an engine's name.
  ['sslnegotiation', ['postgres', 'direct']],
  ['ssl_min_protocol_version', tlsVersions],
  ['ssl_max_protocol_version', tlsVersions],
  ['sslsni', ['1']],
  ['sslcompression', ['0']],
  ['uselibpqcompat', ['true', 'false']],
]);

/** Parameters of libpq, of other drivers and of providers that Mongrel lacks, and what to do. */
const unsupported: [names: string[], hint: string][] = [
  [['currentSchema', 'search_path'], 'write schema=NAME'],
  [['database'], 'write dbname=NAME'],
  [['passfile'], 'name the file in the variable PGPASSFILE'],
  [['service'], "write the service's host, database and user in the URL"],
  [['requiressl', 'sslaccept'], 'write sslmode=verify-full or sslmode=no-verify'],
  [['require_auth'], 'take it out; channel_binding=require admits only SCRAM over TLS'],
  [
    ['replication', 'sslcrl', 'sslcrldir', 'sslcertmode', 'requirepeer', 'krbsrvname', 'gsslib'],
    'take it out',
  ],
];

const urlParts = /^[^:/]+:\/\/(?:([^/?#]*)@)?([^/?#]*)(?:\/([^?#]*))?(\?[^#]*)?$/;
const hostAndPort = /^(?:\[([^\]]*)\]|([^:]*))(?::(.*))?$/;

export function readPostgresUrl(url: string): PostgresUrl {
  const parts = urlParts.exec(url.trim());
  if (parts === null) throw badUrl('is malformed', 'write postgres://user@host/database');
  const [, login = '', hostList = '', path = '', query] = parts;
  const parameters = new URLSearchParams(query);
  checkParameters(parameters);
  const [user = '', ...password] = login.split(':');
  const read = (name: string, written = ''): string | undefined =>
    orAbsent(parameters.get(name)) ?? orAbsent(decoded(written));
  const hosts = readHosts(hostList, parameters);
  const database = read('dbname', path);
  const timeoutSeconds = Math.min(Number(read('connect_timeout') ?? 0), longestTimeoutSeconds);
  return {
    hosts,
    seeksPrimary: hosts.length > 1 || (read('target_session_attrs') ?? 'any') !== 'any',
    user: read('user', user),
    password: read('password', password.join(':')),
    database,
    schema: read('schema'),
    tlsMode: readTlsMode(parameters, hosts),
    connectTimeoutMs: timeoutSeconds > 0 ? timeoutSeconds * 1000 : limits.connectTimeoutMs,
    parameters,
    shown: hosts.map(shownHost).join(',') + (database === undefined ? '' : `/${database}`),
  };
}

/** A timer counts milliseconds in 31 bits. */
const longestTimeoutSeconds = Math.floor(2 ** 31 / 1000);

export function shownHost({ address, host = address ?? 'localhost', port }: PostgresHost): string {
  return (host.includes(':') ? `[${host}]` : host) + (port === undefined ? '' : `:${port}`);
}

function checkParameters(parameters: URLSearchParams): void {
  for (const [name, value] of parameters) {
    const values = accepted.get(name);
    if (values === undefined) {
      const hint = unsupported.find(([names]) => names.includes(name))?.[1];
      if (hint !== undefined) throw badUrl(`has ${name}, which Mongrel does not support`, hint);
      throw badUrl(`has the unknown option ${quoted(name)}`, suggestName(name, accepted.keys()));
    }
    if (parameters.getAll(name).length > 1) throw badUrl(`gives ${name} twice`, 'keep one');
    if (values instanceof RegExp ? values.test(value) : values.includes(value)) continue;
    const choices = values instanceof RegExp ? 'a whole number' : values.join(' or ');
    throw badUrl(`has a value of ${name} that Mongrel does not support`, `write ${choices}`);
  }
  if (parameters.get('schema') === '') {
    throw badUrl('has an empty schema', 'fill it in, or take it out');
  }
}

/** A parameter overrides the URL's own part. One port stands for that of every host. */
function readHosts(hostList: string, parameters: URLSearchParams): PostgresHost[] {
  const written = hostList.split(',').map((entry) => hostAndPort.exec(entry) ?? []);
  const listOf = (name: string): string[] | undefined => orAbsent(parameters.get(name))?.split(',');
  const names = listOf('host') ?? written.map(([, ipv6, name]) => decoded(ipv6 ?? name ?? ''));
  const ports = listOf('port') ?? written.map(([, , , port]) => port ?? '');
  const addresses = listOf('hostaddr');
  const count = addresses?.length ?? names.length;
  const namesFit = names.length === count || names.join() === '';
  if (!namesFit || (ports.length !== count && ports.length !== 1)) {
    const hint = 'give each host one hostaddr or none, and one port for each or one for all';
    throw badUrl('has lists of hosts and ports that do not match', hint);
  }
  return Array.from({ length: count }, (_, index) => ({
    host: orAbsent(names[index]),
    address: orAbsent(addresses?.[index]),
    port: readPort(ports[index] ?? ports[0] ?? ''),
  }));
}

function readPort(text: string): number | undefined {
  if (text === '') return undefined;
  if (wholeNumber.test(text) && Number(text) >= 1 && Number(text) <= 65_535) return Number(text);
  throw badUrl('has a port that is not one', 'write a number from 1 to 65535');
}

function readTlsMode(
  parameters: URLSearchParams,
  hosts: readonly PostgresHost[],
): TlsMode | undefined {
  const needsTls =
    parameters.get('channel_binding') === 'require' ||
    parameters.get('sslnegotiation') === 'direct';
  const tunesTls = ['ssl_min_protocol_version', 'ssl_max_protocol_version', 'sslpassword'].some(
    (name) => parameters.has(name),
  );
  const flag = readSslFlag(parameters.get('ssl'));
  const mode = tlsModeOf(parameters) ?? flag ?? (needsTls || tunesTls ? 'verify-full' : undefined);
  if (needsTls && mode === 'disable') {
    throw badUrl('turns TLS off, and has a parameter that needs it', 'keep one of them');
  }
  const hasSocket = hosts.some(({ host, address }) => (address ?? host)?.startsWith('/'));
  if (hasSocket && mode !== undefined && mode !== 'disable') {
    throw badUrl('asks for TLS on a Unix socket, which has none', 'take the TLS parameters out');
  }
  return mode;
}

function readSslFlag(value: string | null): TlsMode | undefined {
  if (value === null) return undefined;
  if (['true', '1', 'require'].includes(value)) return 'verify-full';
  if (['false', '0', ''].includes(value)) return 'disable';
  if (value === 'no-verify') return value;
  throw badUrl('has an unknown value of ssl', 'write true or false, or use sslmode');
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw badUrl('is malformed', 'write % as %25');
  }
}

function orAbsent(text: string | null | undefined): string | undefined {
  return text === '' || text === null ? undefined : text;
}
