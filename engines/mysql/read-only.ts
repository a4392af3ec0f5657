import type { Pool } from '../../drivers/pool.js';
import { wroteInReadOnlyStep, type Statement } from '../sql/statement.js';
import type { Connection } from './connection.js';
import { errorNumbers, hasNumber } from './errors.js';

/** Not CALL: a procedure opens its tables only as it runs. */
const readingVerbs = new Set(['SELECT', 'WITH', 'VALUES', 'TABLE']);

/**
 * A MySQL transaction cannot become read-only for a while. But to prepare a statement, the server
 * opens every table that it could touch, through views and stored functions too, and a read-only
 * session refuses to open one for writing. So a read-only step's statement is first prepared in
 * such a session.
 *
 * A function can be redefined, so no verdict is kept. Those who ask at the same time share one.
 */
export class ReadOnlyCheck {
  readonly #pool: Pool<Connection>;
  readonly #running = new Map<string, Promise<void>>();

  /** The pool's sessions are read-only. */
  constructor(pool: Pool<Connection>) {
    this.#pool = pool;
  }

  async require(statement: Statement, sql: string): Promise<void> {
    if (!readingVerbs.has(statement.verb)) throw wroteInReadOnlyStep();
    let check = this.#running.get(sql);
    if (check === undefined) {
      check = this.#check(sql).finally(() => this.#running.delete(sql));
      this.#running.set(sql, check);
    }
    await check;
  }

  async #check(sql: string): Promise<void> {
    try {
      await this.#pool.use((connection) => connection.tryPreparing(sql));
    } catch (error) {
      throw hasNumber(error, errorNumbers.readOnlyTransaction) ? wroteInReadOnlyStep() : error;
    }
  }
}
