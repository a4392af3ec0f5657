/** Private database servers on loopback ports. Nothing here needs jest. */
import { hasMariadb, startMariadb } from './servers-mariadb.js';
import { hasMysql, startMysql } from './servers-mysql.js';
import { createPostgresTemplate, type PostgresSettings } from './servers-postgres.js';
import type { Server } from './servers-process.js';

export { hasMariadb, startMariadb } from './servers-mariadb.js';
export { hasMysql, startMysql } from './servers-mysql.js';
export { startPostgres } from './servers-postgres.js';
export type { Server } from './servers-process.js';

/** `mysql` is MariaDB, and `mysql-real` is MySQL itself. */
export type ServerKind = 'postgres' | 'postgres-unprepared' | 'mysql' | 'mysql-real';
export type ServerUrls = Partial<Record<ServerKind, string>>;

export interface Servers {
  readonly urls: ServerUrls;
  stop(): Promise<void>;
}

/** PostgreSQL with and without prepared transactions, and MariaDB and MySQL if they are installed. */
export async function startServers(
  settings: PostgresSettings = {},
  { withMysql = false } = {},
): Promise<Servers> {
  const unprepared = { ...settings, max_prepared_transactions: 0 };
  const template = createPostgresTemplate();
  const starting = new Map<ServerKind, Promise<Server>>([
    ['postgres', template.then((made) => made.start(settings))],
    ['postgres-unprepared', template.then((made) => made.start(unprepared))],
  ]);
  if (hasMariadb()) starting.set('mysql', startMariadb());
  if (withMysql && hasMysql()) starting.set('mysql-real', startMysql());

  const stop = async (): Promise<void> => {
    await Promise.allSettled([...starting.values()].map(async (server) => (await server).stop()));
    await (await template).remove();
  };
  const results = await Promise.allSettled(starting.values());
  if (results.some((result) => result.status === 'rejected')) await stop();
  const urls: ServerUrls = {};
  for (const [kind, server] of starting) urls[kind] = (await server).url;
  return { urls, stop };
}
