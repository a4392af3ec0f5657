/** MySQL itself, which Debian does not package. MONGREL_TEST_MYSQL_BIN names the folder of mysqld. */
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import mysql from 'mysql2/promise';
import { freePort } from './ports.js';
import { serving } from './servers-mariadb.js';
import { startServer, type Server } from './servers-process.js';

const program = join(process.env.MONGREL_TEST_MYSQL_BIN ?? '/nonexistent', 'mysqld');

export function hasMysql(): boolean {
  return existsSync(program);
}

/** `flags` are further options of mysqld. The binary log and GTIDs are on, as at hosted providers. */
export function startMysql(flags: string[] = []): Promise<Server> {
  return startServer(async (folder) => {
    const storage = [
      '--no-defaults',
      `--datadir=${join(folder.path, 'data')}`,
      `--tmpdir=${folder.path}`,
      '--innodb-redo-log-capacity=32M',
      '--innodb-use-native-aio=0',
    ];
    // The account that MySQL makes is root@localhost, which no address matches without name lookup.
    const accounts = join(folder.path, 'accounts.sql');
    writeFileSync(
      accounts,
      "CREATE USER root@'127.0.0.1';\nGRANT ALL ON *.* TO root@'127.0.0.1' WITH GRANT OPTION;\n",
    );
    await folder.run(program, [
      ...storage,
      '--initialize-insecure',
      `--init-file=${accounts}`,
      '--innodb-flush-method=nosync',
      '--innodb-doublewrite=OFF',
    ]);
    const port = await freePort();
    const url = `mysql://root@127.0.0.1:${port}/mysql`;
    const own = ['--mysqlx=OFF', '--gtid-mode=ON', '--enforce-gtid-consistency=ON'];
    return {
      program,
      args: [...storage, ...serving(folder.path, port), ...own, ...flags],
      url,
      stopSignal: 'KILL',
      probe: async () => (await mysql.createConnection(url)).end(),
    };
  });
}
