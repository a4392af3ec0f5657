/** A private PgBouncer in front of a private PostgreSQL. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { freePort } from './ports.js';
import { findProgram, startServer, type Server } from './servers-process.js';

/** CI may skip nothing, so there a missing program fails the tests that need it. */
export function hasPgbouncer(): boolean {
  return findProgram('pgbouncer') !== undefined || process.env.CI === 'true';
}

/** Its `url` leads to the same database as `target`, whose user may also use its console. */
export function startPgbouncer(
  target: string,
  settings: Record<string, string | number>,
): Promise<Server> {
  return startServer(async (folder) => {
    const url = new URL(target);
    const [users, config] = ['users.txt', 'pgbouncer.ini'].map((name) => join(folder.path, name));
    const all = {
      listen_addr: '127.0.0.1',
      listen_port: await freePort(),
      unix_socket_dir: '',
      auth_type: 'trust',
      auth_file: users,
      admin_users: url.username,
      ...settings,
    };
    const lines = [
      ...['[databases]', `* = host=${url.hostname} port=${url.port}`, '[pgbouncer]'],
      ...Object.entries(all).map(([name, value]) => `${name} = ${value}`),
    ];
    writeFileSync(users, `"${url.username}" ""\n`);
    writeFileSync(config, `${lines.join('\n')}\n`);
    url.port = String(all.listen_port);
    return {
      program: findProgram('pgbouncer') ?? 'pgbouncer',
      args: [config],
      url: url.href,
      stopSignal: 'KILL',
      probe: () => tellPgbouncer(url.href, 'SHOW VERSION'),
    };
  });
}

/** Runs one command at its console. */
export async function tellPgbouncer(url: string, command: string): Promise<void> {
  const client = new pg.Client({ connectionString: new URL('pgbouncer', url).href });
  client.on('error', () => undefined);
  await client.connect();
  await client.query(command).finally(() => client.end());
}
