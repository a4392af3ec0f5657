/**
 * Accounts in the table `accounts (id, balance)`.
 *
 * `balance` is NUMERIC(18, 2) on PostgreSQL and MySQL. SQLite has no exact numbers, so there it is
 * TEXT, and the arithmetic goes through the `decimal_` functions that Mongrel adds.
 */
import { Decimal } from '../../values/decimal.js';
import type { StepDatabase } from '../../values/step-database.js';
import type { Accounts } from './accounts.js';

export class SqlAccounts implements Accounts {
  readonly #db: StepDatabase;

  constructor(db: StepDatabase) {
    this.#db = db;
  }

  async balance(account: number): Promise<Decimal | undefined> {
    const { rows } = await this.#db.sql`SELECT balance FROM accounts WHERE id = ${account}`;
    return rows[0] && Decimal.from(String(rows[0]['balance']));
  }

  async total(): Promise<Decimal> {
    const db = this.#db;
    const { rows } =
      db.engine === 'sqlite'
        ? await db.sql`SELECT decimal_sum(balance) AS total FROM accounts`
        : await db.sql`SELECT SUM(balance) AS total FROM accounts`;
    return Decimal.from(String(rows[0]?.['total'] ?? 0));
  }

  /** One statement both checks and writes, since a read ahead of a write invites deadlocks. */
  async takeIfCovered(account: number, amount: Decimal): Promise<boolean> {
    const db = this.#db;
    const { count } =
      db.engine === 'sqlite'
        ? await db.sql`UPDATE accounts SET balance = decimal_sub(balance, ${amount})
                       WHERE id = ${account} AND decimal_cmp(balance, ${amount}) >= 0`
        : await db.sql`UPDATE accounts SET balance = balance - ${amount}
                       WHERE id = ${account} AND balance >= ${amount}`;
    return count > 0;
  }

  async add(account: number, change: Decimal): Promise<boolean> {
    const db = this.#db;
    const { count } =
      db.engine === 'sqlite'
        ? await db.sql`UPDATE accounts SET balance = decimal_add(balance, ${change})
                       WHERE id = ${account}`
        : await db.sql`UPDATE accounts SET balance = balance + ${change} WHERE id = ${account}`;
    return count > 0;
  }

  async create(account: number): Promise<void> {
    await this.#db.sql`INSERT INTO accounts (id, balance) VALUES (${account}, '0.00')`;
  }

  async remove(account: number): Promise<void> {
    await this.#db.sql`DELETE FROM accounts WHERE id = ${account}`;
  }
}
