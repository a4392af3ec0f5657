/**
 * A sentinel holds a predicate lock on the whole marker table, so every branch that writes its
 * marker has a read-write conflict coming in from it. SSI then lets no transaction that overwrote
 * the branch's reads commit before the branch.
 */
import { MongrelError } from '../../values/errors.js';
import type { Sentinel, Sentinels } from '../engine.js';
import type { Pool } from '../../drivers/pool.js';
import type { Connection } from './connection.js';
import { failIf, hasFailedFor } from './errors.js';
import { gidPattern, requireTag, type PreparedTransactions } from './prepared.js';
import { advisoryClass } from './tables.js';

/** Prepared-transaction slots that an agent keeps for its sentinels. */
export const sentinelSlots = 2;

export interface SentinelOptions {
  readonly pool: Pool<Connection>;
  readonly prepared: PreparedTransactions;
  readonly markers: string;
  readonly canPrepare: boolean;
  readonly hasTransactionTimeout: boolean;
}

/** The keys of the advisory lock that the sentinel with this transaction id holds. */
function lockKeys(transactionId: string): string {
  return `${advisoryClass}, (${transactionId} % 2147483647 + 1)::int`;
}

const lost = 'the sentinel was lost';

/**
 * An expression that fails unless the sentinel with that token is alive. The lock is checked as
 * well because a crash can make the server give out again a transaction id that never reached its log.
 */
export function assertAlive(token: string): string {
  return failIf(
    `CASE WHEN pg_try_advisory_xact_lock_shared(${lockKeys(token)}) THEN true
     ELSE txid_status(${token}) IS DISTINCT FROM 'in progress' END`,
    lost,
  );
}

/** Turns the failure of `assertAlive` into a conflict. Other errors are given back. */
export function explainLostSentinel(error: unknown): unknown {
  return hasFailedFor(error, lost) ? new MongrelError('conflict', lost) : error;
}

export class PostgresSentinels implements Sentinels {
  readonly #options: SentinelOptions;
  /** Connections that have found no branch from before a restart, and for which owner. */
  readonly #cleared = new WeakMap<Connection, string>();
  #lockSeen = false;

  constructor(options: SentinelOptions) {
    this.#options = options;
  }

  async open(owner: string): Promise<Sentinel> {
    const { pool, canPrepare, prepared } = this.#options;
    const [connection, token] = await pool.take((taken) => this.#begin(taken));
    if (!canPrepare) return this.#held(connection, token);
    const gid = prepared.sentinelGid(owner, token);
    const sentinel = this.#prepared(gid, token);
    try {
      requireTag(await connection.script(`PREPARE TRANSACTION '${gid}'`), 'PREPARE');
      return sentinel;
    } catch (error) {
      connection.destroy();
      // It may have been prepared all the same. If this fails too, `recover` will find it.
      await sentinel.close().catch(() => undefined);
      throw error;
    } finally {
      pool.release(connection);
    }
  }

  async recover(owner: string): Promise<Sentinel[]> {
    const found = await this.#options.prepared.list(owner, 'sentinel');
    return found.map(({ gid, fields: [token = ''] }) => this.#prepared(gid, token));
  }

  /**
   * A restart keeps prepared transactions and their locks, but forgets the conflicts between them.
   * A branch from before it has lost its sentinel's protection, though the sentinel lives: others
   * can overwrite its reads and commit first. So no branch may vote until those have ended.
   *
   * The server gives the predicate locks that it recovers the virtual id -1/<transaction id>. No
   * connection outlives a restart, so each needs to find none only once.
   */
  async requireNoneFromBeforeRestart(connection: Connection, owner: string): Promise<void> {
    if (this.#cleared.get(connection) === owner) return;
    const recovered = await connection.query(
      `SELECT 1 FROM pg_prepared_xacts AS prepared JOIN pg_locks ON virtualtransaction = '-1/' || transaction
       WHERE prepared.database = current_database() AND gid ~ $1 AND mode = 'SIReadLock' LIMIT 1`,
      [gidPattern(owner, 'branch')],
    );
    if (recovered.length > 0) {
      throw new MongrelError(
        'conflict',
        'branches from before PostgreSQL restarted must end first',
      );
    }
    this.#cleared.set(connection, owner);
  }

  /**
   * A sample scan locks the relation just as a sequential scan does. Unlike that one, it cannot be
   * planned away in favour of an index, and at 0 percent it reads no row, so it is quick however
   * large the table is, and meets no running branch's marker that it could fail on.
   */
  async #begin(connection: Connection): Promise<string> {
    const { markers, hasTransactionTimeout } = this.#options;
    const { rows } = await connection.script(`
      BEGIN ISOLATION LEVEL SERIALIZABLE READ WRITE;
      SET LOCAL idle_in_transaction_session_timeout = 0;
      ${hasTransactionTimeout ? 'SET LOCAL transaction_timeout = 0;' : ''}
      SELECT 1 FROM ${markers} TABLESAMPLE SYSTEM (0);
      SELECT txid_current() AS token, pg_advisory_xact_lock(${lockKeys('txid_current()')})`);
    if (!this.#lockSeen) await this.#requirePredicateLock(connection);
    return String(rows[0]?.['token']);
  }

  /** Global order rests on this lock, so it is not taken on trust from an unknown server. */
  async #requirePredicateLock(connection: Connection): Promise<void> {
    const locks = await connection.query(
      `SELECT 1 FROM pg_locks WHERE pid = pg_backend_pid() AND mode = 'SIReadLock'
       AND locktype = 'relation' AND relation = $1::regclass`,
      [this.#options.markers],
    );
    if (locks.length === 0) {
      throw new MongrelError(
        'failed',
        'this server does not take the predicate locks of PostgreSQL',
      );
    }
    this.#lockSeen = true;
  }

  #prepared(gid: string, token: string): Sentinel {
    return { token, close: () => this.#options.prepared.finish(gid, 'aborted') };
  }

  #held(connection: Connection, token: string): Sentinel {
    const close = async (): Promise<void> => {
      await connection.script('ROLLBACK').catch(() => connection.destroy());
      this.#options.pool.release(connection);
    };
    let closing: Promise<void> | undefined;
    return { token, close: () => (closing ??= close()) };
  }
}
