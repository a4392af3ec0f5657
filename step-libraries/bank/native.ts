/** Accounts on the native engine: the key `accounts/7` holds `{ "balance": "9.50" }`. */
import { Decimal } from '../../values/decimal.js';
import type { Json } from '../../values/types.js';
import type { KeyAccess } from '../../values/step-database.js';
import type { Accounts } from './accounts.js';

const prefix = 'accounts/';

export class NativeAccounts implements Accounts {
  readonly #db: KeyAccess;

  constructor(db: KeyAccess) {
    this.#db = db;
  }

  async balance(account: number): Promise<Decimal | undefined> {
    const value = await this.#db.get(keyOf(account));
    return value === undefined ? undefined : balanceOf(value);
  }

  async total(): Promise<Decimal> {
    const entries = await this.#db.scan(prefix);
    return entries.reduce((sum, { value }) => sum.plus(balanceOf(value)), Decimal.from(0));
  }

  async takeIfCovered(account: number, amount: Decimal): Promise<boolean> {
    const balance = await this.balance(account);
    if (balance === undefined || balance.lt(amount)) return false;
    await this.#db.put(keyOf(account), { balance: balance.minus(amount) });
    return true;
  }

  async add(account: number, change: Decimal): Promise<boolean> {
    const balance = await this.balance(account);
    if (balance === undefined) return false;
    await this.#db.put(keyOf(account), { balance: balance.plus(change) });
    return true;
  }

  create(account: number): Promise<void> {
    return this.#db.put(keyOf(account), { balance: '0.00' });
  }

  async remove(account: number): Promise<void> {
    await this.#db.delete(keyOf(account));
  }
}

function keyOf(account: number): string {
  return `${prefix}${account}`;
}

function balanceOf(value: Json): Decimal {
  return Decimal.from((value as { balance: string }).balance);
}
