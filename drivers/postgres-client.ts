/** Logs in to one PostgreSQL server, as a URL's parameters ask. */
import { isIP } from 'node:net';
import type { ConnectionOptions, SecureVersion } from 'node:tls';
import pg from 'pg';
import type { PostgresHost, PostgresUrl } from './postgres-url.js';
import { readTlsFiles, whyNoDriver } from './tls.js';

/** The driver's options that are the caller's to choose. */
export type ClientOptions = Pick<pg.ClientConfig, 'types'> & { readonly pipeline?: boolean };

export function createClient(url: PostgresUrl, at: PostgresHost, own: ClientOptions): pg.Client {
  const { user, password, database, parameters } = url;
  const text = (name: string): string | undefined => parameters.get(name) ?? undefined;
  const number = (name: string): number => Number(parameters.get(name));
  try {
    const config = {
      ...own,
      ...{ host: at.address ?? at.host, port: at.port, user, password, database },
      ssl: tlsOptions(url, at),
      sslnegotiation: text('sslnegotiation'),
      enableChannelBinding: (text('channel_binding') ?? 'disable') !== 'disable',
      keepAlive: text('keepalives') !== '0',
      keepAliveInitialDelayMillis: number('keepalives_idle') * 1000,
      options: text('options'),
      application_name: text('application_name'),
      fallback_application_name: text('fallback_application_name') ?? 'mongrel',
      statement_timeout: number('statement_timeout'),
      lock_timeout: number('lock_timeout'),
      idle_in_transaction_session_timeout: number('idle_in_transaction_session_timeout'),
    };
    // Without a listener, a connection that breaks would end the process.
    return new pg.Client(config as pg.ClientConfig).on('error', () => undefined);
  } catch (error) {
    throw whyNoDriver(error);
  }
}

function tlsOptions(
  { tlsMode, parameters }: PostgresUrl,
  { host }: PostgresHost,
): ConnectionOptions | false | undefined {
  if (tlsMode === undefined) return undefined;
  if (tlsMode === 'disable') return false;
  const version = (name: string): SecureVersion | undefined =>
    (parameters.get(name) ?? undefined) as SecureVersion | undefined;
  return {
    ...readTlsFiles(parameters),
    passphrase: parameters.get('sslpassword') ?? undefined,
    minVersion: version('ssl_min_protocol_version'),
    maxVersion: version('ssl_max_protocol_version'),
    rejectUnauthorized: tlsMode !== 'no-verify',
    ...(tlsMode === 'verify-ca' && { checkServerIdentity: () => undefined }),
    // With `hostaddr`, the driver knows only the address.
    ...(host !== undefined && (isIP(host) === 0 ? { servername: host } : { host })),
  };
}

export async function logIn({ parameters }: PostgresUrl, client: pg.Client): Promise<void> {
  if (parameters.get('channel_binding') === 'require') await logInBound(client);
  else await client.connect();
}

/**
 * The driver uses channel binding where it is offered, but would answer any other request too. These
 * listeners come before its own, so the connection is closed before a password can be sent.
 */
function logInBound(client: pg.Client): Promise<void> {
  const { connection } = client;
  return new Promise((resolve, reject) => {
    let isBound = false;
    const refuse = (): void => {
      reject(
        new Error('channel_binding is required, and the server does not use it for this login'),
      );
      connection.stream.destroy();
    };
    connection.on('authenticationCleartextPassword', refuse);
    connection.on('authenticationMD5Password', refuse);
    connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
      if (!mechanisms.includes('SCRAM-SHA-256-PLUS')) refuse();
    });
    // The driver fails the login unless this message proves that the server knows the password.
    connection.on('authenticationSASLFinal', () => (isBound = true));
    client.connect().then(() => (isBound ? resolve() : refuse()), reject);
  });
}

/** Closes the socket at once, whatever is under way. */
export function closeClient(client: pg.Client): void {
  client.end().catch(() => undefined);
  client.connection.stream.destroy();
}
