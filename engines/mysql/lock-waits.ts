import type { Clock } from '../../host/clock.js';
import type { Row } from '../../values/step-database.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import type { BranchSessions } from '../sql/branch-sessions.js';
import type { LockWait } from '../engine.js';
import type { Pool } from '../../drivers/pool.js';
import type { Connection } from './connection.js';

const mysqlWaits = `
  SELECT waiting.processlist_id AS waiter, holding.processlist_id AS holder
  FROM performance_schema.data_lock_waits
  JOIN performance_schema.threads waiting ON waiting.thread_id = requesting_thread_id
  JOIN performance_schema.threads holding ON holding.thread_id = blocking_thread_id`;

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

  /** Undefined without the PROCESS privilege, or while somebody else keeps the copy from renewal. */
  async read(owner: string): Promise<LockWait[] | undefined> {
    const pausedMs = this.#nextAskMs - this.#clock.now();
    if (pausedMs > 0 && pausedMs <= mariadbPauseMs) return this.#last;
    try {
      this.#last = await this.#sessions.name(owner, () => this.#pool.use((one) => this.#ask(one)));
    } catch (error) {
      if (!hasCode(error, 'failed')) throw error;
      this.#last = undefined;
    }
    if (this.#isMariadb) this.#nextAskMs = this.#clock.now() + mariadbPauseMs;
    return this.#last;
  }

  async #ask(connection: Connection): Promise<Row[]> {
    if (!this.#isMariadb) return connection.query(mysqlWaits);
    this.#probes += 1;
    const rows = await connection.query(mariadbWaits(`probe ${this.#probes}.`));
    await connection.script('COMMIT');
    const waits = rows.filter((row) => Number(row['waiter']) !== 0);
    if (waits.length === rows.length) throw new MongrelError('failed', 'the lock report is stale');
    return waits;
  }
}
