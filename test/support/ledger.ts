/** Databases for the steps in ledger-steps.mjs. */
import { fileURLToPath } from 'node:url';
import { createDatabase, type EngineKind, type TestDatabase } from './databases.js';

export const ledgerFile = fileURLToPath(new URL('ledger-steps.mjs', import.meta.url));
export const opening = 1000;

const serial: Record<EngineKind, string> = {
  postgres: 'SERIAL',
  'postgres-unprepared': 'SERIAL',
  mysql: 'INTEGER AUTO_INCREMENT',
  'mysql-real': 'INTEGER AUTO_INCREMENT',
  sqlite: 'INTEGER',
};

export interface Ledger extends TestDatabase {
  balance(account: number): Promise<number>;
  total(): Promise<number>;
  /** The steps that landed with this tag, in order. */
  effects(tag: string): Promise<string[]>;
}

/** Accounts 1 to `accounts`, each with the opening balance. */
export async function createLedger(kind: EngineKind, accounts = 10): Promise<Ledger> {
  const database = await createDatabase(kind);
  const { query } = database;
  const rows = Array.from({ length: accounts }, (_, index) => `(${index + 1}, ${opening})`);
  await query('CREATE TABLE accounts (id INTEGER PRIMARY KEY, balance INTEGER NOT NULL)');
  await query(`CREATE TABLE effects (n ${serial[kind]} PRIMARY KEY, tag TEXT, step TEXT)`);
  await query(`INSERT INTO accounts VALUES ${rows.join(', ')}`);
  const number = async (sql: string) => Number((await query(sql))[0].n);
  return {
    ...database,
    balance: (account) => number(`SELECT balance AS n FROM accounts WHERE id = ${account}`),
    total: () => number('SELECT SUM(balance) AS n FROM accounts'),
    async effects(tag) {
      const found = await query('SELECT step FROM effects WHERE tag = ? ORDER BY n', [tag]);
      return found.map((row) => row.step);
    },
  };
}

export async function createLedgers<Name extends string>(
  kinds: Record<Name, EngineKind>,
  accounts?: number,
): Promise<Record<Name, Ledger>> {
  const entries = Object.entries<EngineKind>(kinds).map(async ([name, kind]) => [
    name,
    await createLedger(kind, accounts),
  ]);
  return Object.fromEntries(await Promise.all(entries));
}

export const transferSpec = `
interaction transfer(from: int, to: int, amount: int, tag: text) {
  transaction move {
    east.withdraw(account: from, amount: amount, tag: tag)
    west.deposit(account: to, amount: amount, tag: tag)
  }
}

interaction transferBack(from: int, to: int, amount: int, tag: text) {
  transaction move {
    west.withdraw(account: from, amount: amount, tag: tag)
    east.deposit(account: to, amount: amount, tag: tag)
  }
}

interaction regret(from: int, to: int, amount: int, tag: text) {
  transaction move {
    east.withdraw(account: from, amount: amount, tag: tag)
    west.deposit(account: to, amount: amount, tag: tag)
  }
  abort "changed my mind"
}

// The require matters: it must never be failed by reads that belong to different moments.
interaction audit(expected: int) {
  transaction count {
    let total = east.total() + west.total()
    require total == expected else "the total is " + text(total)
  }
  return total
}
`;
