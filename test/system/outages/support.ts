/** Servers of a test file's own, whose settings it may change, and ledgers on them. */
import { systemClock, type Clock } from '../../../host/clock.js';
import { createOnServer } from '../../support/databases-create.js';
import { withSession, type Rows } from '../../support/databases-sessions.js';
import { hasMariadb, hasMysql, startMariadb, startMysql } from '../../support/servers.js';
import { startPostgres, type Server } from '../../support/servers.js';

export type Product = 'PostgreSQL' | 'MariaDB' | 'MySQL';

const starters = { PostgreSQL: startPostgres, MariaDB: startMariadb, MySQL: startMysql };
const isInstalled = { PostgreSQL: true, MariaDB: hasMariadb(), MySQL: hasMysql() };

export interface OwnServer {
  readonly product: Product;
  server: Server;
  /** One statement, as the administrator. */
  admin(sql: string): Promise<Rows>;
}

export function describeOnOwn(products: Product[], body: (own: OwnServer) => void): void {
  for (const product of products) {
    (isInstalled[product] ? describe : describe.skip)(`on ${product}`, () => {
      const admin = (sql: string) => withSession(own.server.url, (one) => one.query(sql));
      const own = { product, admin } as OwnServer;
      beforeAll(async () => void (own.server = await starters[product]()));
      afterAll(() => own.server?.stop());
      body(own);
    });
  }
}

/** A new database for the ledger's steps. `url` is that of an account without special privileges. */
export async function ledgerOn({ product, server }: OwnServer) {
  const created = await createOnServer(server.url);
  const url = new URL(created.url);
  const name = (url.username = url.pathname.slice(1));
  const rows = Array.from({ length: 30 }, (_, index) => `(${index + 1}, 1000)`);
  const statements = [
    'CREATE TABLE accounts (id INTEGER PRIMARY KEY, balance INTEGER NOT NULL)',
    'CREATE TABLE effects (n SERIAL PRIMARY KEY, tag TEXT, step TEXT)',
    `INSERT INTO accounts VALUES ${rows}`,
    ...(product === 'PostgreSQL'
      ? [
          `CREATE ROLE ${name} LOGIN`,
          `GRANT ALL ON SCHEMA public TO ${name}`,
          `GRANT ALL ON accounts, effects, effects_n_seq TO ${name}`,
        ]
      : [
          `CREATE USER ${name}`,
          `GRANT ALL ON ${name}.* TO ${name}`,
          `GRANT PROCESS${product === 'MySQL' ? ', XA_RECOVER_ADMIN' : ''} ON *.* TO ${name}`,
          ...(product === 'MySQL' ? [`GRANT SELECT ON performance_schema.* TO ${name}`] : []),
        ]),
  ];
  await withSession(created.url, async (session) => {
    for (const sql of statements) await session.query(sql);
  });
  const query = (sql: string) => withSession(created.url, (one) => one.query(sql));
  return {
    ...created,
    name,
    url: url.href,
    adminUrl: created.url,
    query,
    change: async () => Number((await query('SELECT SUM(balance - 1000) AS n FROM accounts'))[0].n),
  };
}

/** Pauses between tries are the only delays with a fraction. Here they take a millisecond. */
export const withoutPauses: Clock = {
  ...systemClock,
  after: (ms, callback) => systemClock.after(Number.isInteger(ms) ? ms : 1, callback),
};
