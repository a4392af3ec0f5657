/** The four databases, which between them give every commit protocol, and what they hold. */
import { scratchDialect as mysql } from '../../engines/mysql/scratch.js';
import { scratchDialect as postgres } from '../../engines/postgres/scratch.js';
import { SqlSession } from '../../engines/sql/scratch.js';
import { scratchDialect as sqlite } from '../../engines/sqlite/scratch.js';
import type { CreatedDatabase } from '../support/databases-create.js';
import { withSession } from '../support/databases-sessions.js';
import { testHost } from '../support/host.js';

export const siteKinds = {
  east: { engine: 'postgres', canPrepare: true },
  west: { engine: 'mysql', canPrepare: true },
  north: { engine: 'sqlite', canPrepare: false },
  south: { engine: 'postgres', canPrepare: false },
} as const;

export type Site = keyof typeof siteKinds;

export const sites = Object.keys(siteKinds) as Site[];
/** Transactions over these run side by side, which those with an early commit do not. */
export const preparingSites = sites.filter((site) => siteKinds[site].canPrepare);
export const accountsPerSite = 8;
export const openingBalance = 100_000;
export const listsPerSite = 1000;
export const holdsLayout = '(run VARCHAR(80) PRIMARY KEY, n INTEGER)';
/** The row that `holds` always has. */
export const permanentHold = 'house';

/** With this many, on sparse pages, PostgreSQL finds one by its index and locks only that one. */
const shareRows = 1000;

export interface Effect {
  run: string;
  item: string;
  kind: 'done' | 'undone';
}

export interface Contents {
  /** By account. */
  balances: number[];
  effects: Effect[];
  /** By key. */
  lists: number[][];
  /** By key. */
  shares: number[];
  /** The outside writes to `shares`. */
  visits: number;
  holds: string[];
  prepared: string[];
}

/** Those that may commit ahead of the decision, in a transaction over these. */
export function earlySites(spanned: readonly Site[]): Site[] {
  const unprepared = [...new Set(spanned)].filter((site) => !siteKinds[site].canPrepare);
  return unprepared.length > 1 ? unprepared : [];
}

export function outsideSession(site: Site, { url }: CreatedDatabase): SqlSession {
  const options = { url, poolSize: 1, lockTimeoutMs: 1000, host: testHost() };
  return new SqlSession({ postgres, mysql, sqlite }[siteKinds[site].engine], options, 'lists');
}

export async function createTables(site: Site, database: CreatedDatabase): Promise<void> {
  const layout = '(id INTEGER PRIMARY KEY, balance INTEGER NOT NULL, visits INTEGER NOT NULL)';
  const rows = (length: number) =>
    Array.from({ length }, (_, id) => `(${id}, ${openingBalance}, 0)`).join();
  const sparse = siteKinds[site].engine === 'postgres' ? 'WITH (fillfactor = 10)' : '';
  await withSession(database.url, async ({ query }) => {
    await query(`CREATE TABLE accounts ${layout}`);
    await query(`INSERT INTO accounts VALUES ${rows(accountsPerSite)}`);
    await query(`CREATE TABLE shares ${layout} ${sparse}`);
    await query(`INSERT INTO shares VALUES ${rows(shareRows)}`);
    await query(`CREATE TABLE holds ${holdsLayout}`);
    await query(`INSERT INTO holds VALUES ('${permanentHold}', 0)`);
    await query('CREATE TABLE effects (run TEXT, item TEXT, kind TEXT)');
  });
  const session = outsideSession(site, database);
  await session.createTable(listsPerSite).finally(() => session.close());
}

/** Through the plain driver, so nothing that is under test has a say in it. */
export function readContents(database: CreatedDatabase): Promise<Contents> {
  return withSession(database.url, async ({ query }) => ({
    balances: (await query('SELECT balance FROM accounts ORDER BY id')).map((row) => row.balance),
    effects: (await query('SELECT run, item, kind FROM effects')) as Effect[],
    lists: (await query('SELECT items FROM lists ORDER BY id')).map(({ items }) =>
      items.split(' ').slice(1).map(Number),
    ),
    shares: (await query('SELECT balance FROM shares ORDER BY id')).map((row) => row.balance),
    visits: Number((await query('SELECT SUM(visits) AS n FROM shares'))[0].n),
    holds: (await query('SELECT run FROM holds')).map((row) => row.run),
    prepared: await database.preparedTransactions(),
  }));
}
