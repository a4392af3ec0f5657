/**
 * Hosted providers, Prisma and MySQL's own connectors each spell a URL's options in their own way.
 * This turns them into those of drivers/tls.ts and of the driver.
 */
import { badUrl, tlsModeOf, tlsParameters, withQuery } from '../../drivers/tls.js';
import { quoted } from '../../values/text.js';
import { requireKnownOptions, serverUrl } from '../shared/url.js';

/** The driver's other options could change how values are read. */
const flags = ['allowPublicKeyRetrieval', 'enableCleartextPlugin'];
const ownOptions = ['ssl', ...tlsParameters, 'socketPath', 'serverPublicKey', ...flags];

const mysqlModes = {
  disabled: 'disable',
  preferred: 'prefer',
  required: 'require',
  verify_ca: 'verify-ca',
  verify_identity: 'verify-full',
};
const onOrOff = { true: 'verify-full', false: 'disable' };

/** Options that stand for `sslmode`, and their values in lower case. The first that is given decides. */
const modeOptions: Record<string, Record<string, string>> = {
  'ssl-mode': mysqlModes,
  ssl_mode: mysqlModes,
  sslMode: mysqlModes,
  sslaccept: { strict: 'verify-full', accept_invalid_certs: 'no-verify' },
  tls: { ...onOrOff, 'skip-verify': 'no-verify', preferred: 'prefer' },
  requireSSL: { true: 'verify-full' },
  useSSL: onOrOff,
};

const otherNames: Record<string, string> = {
  'ssl-ca': 'sslrootcert',
  ssl_ca: 'sslrootcert',
  sslca: 'sslrootcert',
  'ssl-cert': 'sslcert',
  ssl_cert: 'sslcert',
  'ssl-key': 'sslkey',
  ssl_key: 'sslkey',
  socket: 'socketPath',
  unix_socket: 'socketPath',
};

/** They tune another client's pool, timeouts or encoding. Mongrel has its own. */
const ignoredOptions = [
  ...['connection_limit', 'pool_timeout', 'connect_timeout', 'socket_timeout'],
  ...['statement_cache_size', 'max_connection_lifetime', 'max_idle_connection_lifetime'],
  ...['connectionLimit', 'connectTimeout', 'reconnect', 'autoReconnect', 'parseTime'],
  ...['charset', 'encoding', 'characterEncoding', 'useUnicode'],
];

const setTimezone = 'take it out, and set timezone for this database';
const usePem = 'convert the PKCS #12 file to PEM files, and name them with sslcert and sslkey';
const useUserInfo = 'write mysql://user:password@host/database';
const refusedOptions: Record<string, string> = {
  timezone: setTimezone,
  serverTimezone: setTimezone,
  connectionTimeZone: setTimezone,
  sslidentity: usePem,
  sslpassword: usePem,
  user: useUserInfo,
  password: useUserInfo,
  schema: "in MySQL a schema is a database: name it in the URL's path",
};

/** The URL with only Mongrel's own options. Throws `bad-input` if it cannot be used. Does no I/O. */
export function standardUrl(url: string): string {
  if (serverUrl(url).pathname.length <= 1) {
    throw badUrl('names no database', 'write mysql://user@host/database');
  }
  return withQuery(url, (query) => {
    for (const [name, hint] of Object.entries(refusedOptions)) {
      if (query.has(name))
        throw badUrl(`has the option ${name}, which Mongrel does not take`, hint);
    }
    for (const name of ignoredOptions) query.delete(name);
    // To Prisma, sslcert is the server's authority. A client's certificate would come with its key.
    const isPrismas = query.has('sslaccept') && !query.has('sslkey');
    if (isPrismas) rename(query, 'sslcert', 'sslrootcert');
    for (const [name, own] of Object.entries(otherNames)) rename(query, name, own);
    translateMode(query);
    requireKnownOptions(query.keys(), ownOptions);
    checkValues(query);
  });
}

function rename(query: URLSearchParams, name: string, own: string): void {
  const value = query.get(name);
  if (value === null) return;
  if (query.has(own)) throw badUrl(`gives both ${name} and ${own}`, 'keep one');
  query.delete(name);
  query.set(own, value);
}

function translateMode(query: URLSearchParams): void {
  const written = query.get('sslmode')?.toLowerCase();
  const spelled = Object.entries(mysqlModes).find(([name]) => name === written);
  if (spelled !== undefined) query.set('sslmode', spelled[1]);
  for (const [name, values] of Object.entries(modeOptions)) {
    const value = query.get(name)?.toLowerCase();
    if (value === undefined) continue;
    const mode = Object.hasOwn(values, value) ? values[value] : undefined;
    if (mode === undefined) {
      throw badUrl(`has an unknown ${name}`, `write one of ${Object.keys(values).join(', ')}`);
    }
    const earlier = query.get('sslmode') ?? mode;
    if ((earlier === 'disable') !== (mode === 'disable')) {
      throw badUrl(`turns TLS both on and off, with ${name} and another option`, 'keep one');
    }
    query.delete(name);
    query.set('sslmode', earlier);
  }
}

function checkValues(query: URLSearchParams): void {
  if (query.has('sslcert') && !query.has('sslkey')) {
    const hint =
      "give both; if it is the server's authority, as in Prisma's URLs, write sslrootcert";
    throw badUrl('has only one of sslcert and sslkey', hint);
  }
  tlsModeOf(query);
  for (const flag of flags) {
    const value = query.get(flag) ?? 'false';
    if (value === 'true' || value === 'false') continue;
    throw badUrl(`has ${quoted(value)} for ${flag}`, 'write true or false');
  }
}

/** For an account of caching_sha2_password, which is MySQL's default. */
export const waysToLogIn =
  'use TLS, as with sslmode=verify-full in the url; or, if nobody on the network could pose as ' +
  'the server, add allowPublicKeyRetrieval=true';
