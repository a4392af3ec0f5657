/** All that the transactional tests know of an engine's data. An engine without SQL brings its own. */
import type { DataAccess } from '../../engines/engine.js';
import type { Session } from '../support/databases.js';

export type Contents = Record<string, number>;

export interface Store {
  read(access: DataAccess, key: string): Promise<number | undefined>;
  /** Makes one statement that fails. */
  fail(access: DataAccess): Promise<void>;
  /** Adds a key that is not there. */
  insert(access: DataAccess, key: string, value: number): Promise<void>;
  write(access: DataAccess, key: string, value: number): Promise<void>;
  increment(access: DataAccess, key: string): Promise<void>;
  scan(access: DataAccess): Promise<Contents>;
  /** What an outside reader sees. */
  committed(): Promise<Contents>;
}

export const untouched: Contents = { a: 0, b: 0, c: 0 };

export async function createSqlStore(query: Session['query']): Promise<Store> {
  await query('CREATE TABLE items (name VARCHAR(20) PRIMARY KEY, amount INT NOT NULL)');
  await query("INSERT INTO items VALUES ('a', 0), ('b', 0), ('c', 0)");
  const all = 'SELECT name, amount FROM items';
  const contents = (rows: Record<string, any>[]): Contents =>
    Object.fromEntries(rows.map((row) => [row.name, row.amount]));
  return {
    async read(access, key) {
      const { rows } = await access.sql(['SELECT amount FROM items WHERE name = ', ''], [key]);
      return rows[0]?.amount;
    },
    async fail(access) {
      await access.sql(["INSERT INTO items VALUES ('a', 5)"], []);
    },
    async insert(access, key, value) {
      await access.sql(['INSERT INTO items VALUES (', ', ', ')'], [key, value]);
    },
    async write(access, key, value) {
      await access.sql(['UPDATE items SET amount = ', ' WHERE name = ', ''], [value, key]);
    },
    async increment(access, key) {
      await access.sql(['UPDATE items SET amount = amount + 1 WHERE name = ', ''], [key]);
    },
    scan: async (access) => contents((await access.sql([all], [])).rows),
    committed: async () => contents(await query(all)),
  };
}
