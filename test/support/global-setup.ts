import { createJiti } from 'jiti';

/** Starts the servers that all test files share. They find them in MONGREL_TEST_URLS. */
export default async function setUp(): Promise<void> {
  // No test needs them, and each of the hundreds of processes that tests start would parse them.
  delete process.env.NODE_EXTRA_CA_CERTS;
  if (process.env.MONGREL_TEST_SERVERS === 'none') {
    return skipLoudly('PostgreSQL, MariaDB and MySQL', 'MONGREL_TEST_SERVERS is none');
  }
  // Jest's module mapping, which finds x.ts for x.js, does not reach a global setup.
  const { hasMariadb, hasMysql, startServers } = await createJiti(import.meta.url).import<
    typeof import('./servers.js')
  >('./servers.ts');
  if (!hasMariadb()) skipLoudly('MariaDB', 'it is not installed (apt-get install mariadb-server)');
  if (!hasMysql()) skipLoudly('MySQL', 'MONGREL_TEST_MYSQL_BIN names no folder that holds mysqld');
  // Otherwise a worker is forked for each of hundreds of databases, every minute.
  const servers = await startServers({ autovacuum_naptime: '1h' }, { withMysql: true });
  process.env.MONGREL_TEST_URLS = JSON.stringify(servers.urls);
  Object.assign(globalThis, { stopTestServers: servers.stop });
}

function skipLoudly(what: string, why: string): void {
  const message = `every test on ${what}, because ${why}`;
  if (process.env.CI === 'true') throw new Error(`CI may not skip ${message}`);
  const rule = '!'.repeat(100);
  const skipNotice = `\n${rule}\nSKIPPED: ${message}\n${rule}\n`;
  process.stderr.write(skipNotice);
  const leftovers = globalThis as { skipNotice?: string };
  leftovers.skipNotice = (leftovers.skipNotice ?? '') + skipNotice;
}
