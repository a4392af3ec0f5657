import { join } from 'node:path';
import mysql from 'mysql2/promise';
import { freePort } from './ports.js';
import { findProgram, startServer, type Server } from './servers-process.js';

export function hasMariadb(): boolean {
  return findProgram('mariadbd') !== undefined && findProgram('mariadb-install-db') !== undefined;
}

/** `flags` are further options of mariadbd. */
export function startMariadb(flags: string[] = []): Promise<Server> {
  return startServer(async (folder) => {
    const storage = [
      '--no-defaults',
      `--datadir=${join(folder.path, 'data')}`,
      // A starting server deletes the temporary tables that it finds, even another server's.
      `--tmpdir=${folder.path}`,
      '--innodb-log-file-size=32M',
      '--innodb-use-native-aio=0',
    ];
    await folder.run(findProgram('mariadb-install-db')!, [
      ...storage,
      '--auth-root-authentication-method=normal',
      '--skip-test-db',
      '--skip-name-resolve',
      '--debug-no-sync',
    ]);
    const port = await freePort();
    const url = `mysql://root@127.0.0.1:${port}/mysql`;
    return {
      program: findProgram('mariadbd')!,
      args: [...storage, ...serving(folder.path, port), ...flags],
      url,
      stopSignal: 'KILL',
      probe: async () => (await mysql.createConnection(url)).end(),
    };
  });
}

/** The flags that MariaDB and MySQL share. */
export function serving(folder: string, port: number): string[] {
  return [
    '--bind-address=127.0.0.1',
    `--port=${port}`,
    `--socket=${join(folder, 'socket')}`,
    '--skip-name-resolve',
    '--max-connections=400',
    '--innodb-flush-log-at-trx-commit=1',
    // Not UTC, so that code which leans on the server's zone fails here.
    '--default-time-zone=+05:45',
  ];
}
