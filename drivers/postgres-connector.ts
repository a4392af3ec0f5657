/**
 * Opens the sessions of one PostgreSQL URL. It finds the primary among the URL's hosts, and refuses
 * a pooler that does not keep a session for each connection.
 */
import type pg from 'pg';
import type { CancelToken } from '../host/cancellation.js';
import { unlessAborted, withTimeout, type Clock } from '../host/clock.js';
import { MongrelError, hasCode, messageOf } from '../values/errors.js';
import { outage, outageKindOf, type OutageKind } from './outage.js';
import { closeClient, createClient, logIn, type ClientOptions } from './postgres-client.js';
import { requireOwnSession } from './postgres-pooler.js';
import { shownHost, type PostgresHost, type PostgresUrl } from './postgres-url.js';
import { tlsHintFor } from './tls.js';

const findWritable = `
  SELECT 1 WHERE NOT pg_is_in_recovery() AND NOT current_setting('transaction_read_only')::bool`;

const outageOfState: Record<string, OutageKind> = {
  '53300': 'connection-limit', // too_many_connections: of the server, the database or the role
  '57P03': 'restarting', // cannot_connect_now
};

function outageAtLogin(error: unknown): OutageKind | undefined {
  return outageKindOf(error) ?? outageOfState[String((error as { code?: unknown }).code)];
}

export class PostgresConnector {
  readonly url: PostgresUrl;
  /** The host that answered last comes first, so that one that is down delays only one connection. */
  #hosts: readonly PostgresHost[];
  /** Those that are known to keep sessions. */
  readonly #checked = new Set<PostgresHost>();
  #hasConnected = false;

  constructor(url: PostgresUrl) {
    this.url = url;
    this.#hosts = url.hosts;
  }

  /**
   * Rejects with `unreachable`, which is an `outage` or has the driver's error as its cause, or with
   * `bad-input`. To abort `closing` closes the connection, then or later.
   */
  async connect(options: ClientOptions, clock: Clock, closing: CancelToken): Promise<pg.Client> {
    const failures = new Map<PostgresHost, unknown>();
    for (const host of this.#hosts) {
      try {
        const client = await this.#connectTo(host, options, clock, closing);
        this.#hosts = [host, ...this.url.hosts.filter((other) => other !== host)];
        this.#hasConnected = true;
        return client;
      } catch (error) {
        // A URL that has worked is not at fault, and no run may fail while its pooler is put right.
        if (hasCode(error, 'bad-input') && !this.#hasConnected) throw error;
        failures.set(host, error);
      }
    }
    const causes = [...failures.values()];
    const messages = [...failures].map(([host, error]) =>
      failures.size === 1 ? messageOf(error) : `${shownHost(host)}: ${messageOf(error)}`,
    );
    const kinds = causes.map(outageAtLogin);
    // A host that refuses for its limit may well be the primary that the others are not.
    const kind = kinds.includes('connection-limit') ? 'connection-limit' : kinds.find(Boolean);
    if (kind !== undefined) throw outage(kind, messages.join('; '));
    const hint = causes.map(tlsHintFor).find((each) => each !== undefined);
    throw new MongrelError('unreachable', messages.join('; '), { hint, cause: causes[0] });
  }

  /** Has the next connection look for a pooler again, since one can change its mode while it runs. */
  recheck(): void {
    this.#checked.clear();
  }

  async #connectTo(
    host: PostgresHost,
    options: ClientOptions,
    clock: Clock,
    closing: CancelToken,
  ): Promise<pg.Client> {
    const { url } = this;
    const clients = new Set<pg.Client>();
    let isOver = false;
    const open = async (): Promise<pg.Client> => {
      if (closing.aborted || isOver) throw new Error('the connection was closed');
      const client = createClient(url, host, options);
      clients.add(client);
      await logIn(url, client);
      return client;
    };
    const openAndCheck = async (): Promise<pg.Client> => {
      const client = await open();
      if (!this.#checked.has(host)) await requireOwnSession(client, open);
      this.#checked.add(host);
      if (url.seeksPrimary && (await client.query(findWritable)).rows.length === 0) {
        throw outage('read-only', 'the server is a standby, or is read-only');
      }
      return client;
    };
    const late = (): Error => new Error(`no answer in ${url.connectTimeoutMs} ms`);
    try {
      const opening = unlessAborted(openAndCheck(), closing);
      const client = await withTimeout(clock, url.connectTimeoutMs, opening, late);
      closing.throwIfAborted();
      closing.addEventListener('abort', () => closeClient(client));
      clients.delete(client);
      return client;
    } finally {
      isOver = true;
      clients.forEach(closeClient);
    }
  }
}
