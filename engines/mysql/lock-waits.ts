import type { Clock } from '../../host/clock.js';
import type { Row } from '../../values/step-database.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import type { BranchSessions } from '../sql/branch-sessions.js';
import type { LockWait } from '../engine.js';
import type { Pool } from '../../drivers/pool.js';
import type { Connection } from './connection.js';

/**
 * A new row's lock is entered by the first who waits for it, under that one's thread. The holder's
 * own thread is on its lock of the table, but to find that the server goes through all its locks,
 * which takes a second for 300,000. So the thread that entered a lock is believed, unless it waits
 * for that very holder, or its transaction of that time has ended.
 */
const mysqlWaits = `
  SELECT DISTINCT waiting.processlist_id AS waiter, COALESCE(IF(
    entering.event_id <= waits.blocking_event_id AND NOT EXISTS (
      SELECT 1 FROM performance_schema.data_lock_waits other
      WHERE other.requesting_thread_id = waits.blocking_thread_id
        AND other.blocking_engine_transaction_id = waits.blocking_engine_transaction_id),
    (SELECT processlist_id FROM performance_schema.threads WHERE thread_id = waits.blocking_thread_id),
    (SELECT processlist_id FROM performance_schema.data_locks held
     JOIN performance_schema.threads USING (thread_id)
     WHERE held.engine_transaction_id = waits.blocking_engine_transaction_id
       AND held.engine = waits.engine AND held.lock_type = 'TABLE' LIMIT 1)), 0) AS holder
  FROM performance_schema.data_lock_waits waits
  JOIN performance_schema.threads waiting ON waiting.thread_id = waits.requesting_thread_id
  LEFT JOIN performance_schema.events_transactions_current entering
    ON entering.thread_id = waits.blocking_thread_id AND entering.state = 'ACTIVE'`;

/** Transactions that have written nothing share one id, so a holder is known by its lock too. */
function mariadbWaits(probe: string): string {
  return `
    START TRANSACTION WITH CONSISTENT SNAPSHOT;
    SELECT /* ${probe} */ 0 AS waiter, 0 AS holder FROM information_schema.innodb_trx
    WHERE trx_mysql_thread_id = CONNECTION_ID() AND trx_query LIKE '%${probe}%'
    UNION ALL
    SELECT waiting.trx_mysql_thread_id, holding.trx_mysql_thread_id
    FROM information_schema.innodb_lock_waits
    JOIN information_schema.innodb_trx waiting
      ON waiting.trx_id = requesting_trx_id AND waiting.trx_requested_lock_id = requested_lock_id
    JOIN information_schema.innodb_trx holding
      ON holding.trx_id = blocking_trx_id AND holding.trx_lock_structs > 0`;
}

/**
 * MariaDB answers from a copy, which it renews only when nobody has read it for 100 ms. So it is
 * asked less often than that, and the query looks for itself in the answer, to see that it is new.
 */
const mariadbPauseMs = 105;

export class LockWaits {
  readonly #pool: Pool<Connection>;
  readonly #sessions: BranchSessions;
  readonly #clock: Clock;
  readonly #isMariadb: boolean;
  #last: LockWait[] | undefined;
  #nextAskMs = 0;
  #probes = 0;

  constructor(pool: Pool<Connection>, sessions: BranchSessions, clock: Clock, isMariadb: boolean) {
    this.#pool = pool;
    this.#sessions = sessions;
    this.#clock = clock;
    this.#isMariadb = isMariadb;
  }

  /**
   * Undefined without the privilege, with MySQL's performance_schema off, or while somebody else
   * keeps MariaDB's copy from renewal.
   */
  async read(owner: string): Promise<LockWait[] | undefined> {
    const pausedMs = this.#nextAskMs - this.#clock.now();
    if (pausedMs > 0 && pausedMs <= mariadbPauseMs) return this.#last;
    try {
      this.#last = await this.#sessions.name(owner, () => this.#report());
    } catch (error) {
      if (!hasCode(error, 'failed', 'over-limit')) throw error;
      this.#last = undefined;
    }
    if (this.#isMariadb) this.#nextAskMs = this.#clock.now() + mariadbPauseMs;
    return this.#last;
  }

  /** A report that is of no use is no reason to drop the connection. */
  async #report(): Promise<Row[]> {
    const rows = await this.#pool.use((connection) => this.#ask(connection));
    if (rows === undefined) throw new MongrelError('failed', 'there is no fresh lock report');
    return rows;
  }

  async #ask(connection: Connection): Promise<Row[] | undefined> {
    if (!connection.hasLockReports) return undefined;
    if (!this.#isMariadb) return connection.query(mysqlWaits);
    this.#probes += 1;
    const rows = await connection.query(mariadbWaits(`probe ${this.#probes}.`));
    await connection.script('COMMIT');
    const waits = rows.filter((row) => Number(row['waiter']) !== 0);
    return waits.length === rows.length ? undefined : waits;
  }
}
