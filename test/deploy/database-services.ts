/** Stands in for the entry points of the two database images: flags, accounts, and init scripts. */
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { spawnProcess, writeProject } from '../support/cli.js';
import { withSession } from '../support/databases-sessions.js';
import { startMariadb, startPostgres, type Server } from '../support/servers.js';
import { runsMongrel, mountsOf, type Service } from './compose.js';

interface DatabaseImage {
  readonly port: number;
  start(service: Service): Promise<Server>;
  initialize(service: Service, server: Server): Promise<void>;
}

function initScripts(service: Service): string[] {
  return mountsOf(service)
    .filter(({ target }) => /^\/docker-entrypoint-initdb\.d\/.*\.sql$/.test(target))
    .map(({ source }) => source);
}

async function runClient(program: string, args: string[], { environment }: Service): Promise<void> {
  const { code, stderr } = await spawnProcess(program, args, { cwd: '/', env: environment }).exit;
  if (code !== 0) throw new Error(`${program} failed: ${stderr}`);
}

/** As in the image, every role but the administrator has to give its password. */
function accessRules(): string {
  const rules = 'host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n';
  const folder = writeProject({ 'pg_hba.conf': rules });
  chmodSync(folder, 0o755);
  return join(folder, 'pg_hba.conf');
}

const postgres: DatabaseImage = {
  port: 5432,
  start({ command }) {
    expect(command.join(' ')).toMatch(/^postgres( -c \w+=\S+)*$/);
    const flags = command.filter((word) => word.includes('=')).map((word) => word.split('='));
    return startPostgres({
      // PostgreSQL's own defaults, in place of those of the other tests.
      max_prepared_transactions: 0,
      max_connections: 100,
      timezone: 'UTC',
      ...Object.fromEntries(flags),
      listen_addresses: '127.0.0.1',
      hba_file: accessRules(),
    });
  },
  async initialize(service, { url }) {
    for (const script of initScripts(service)) {
      await runClient('psql', ['--no-psqlrc', '-v', 'ON_ERROR_STOP=1', '-f', script, url], service);
    }
  },
};

const mariadb: DatabaseImage = {
  port: 3306,
  start({ command: [program, ...flags] }) {
    expect(program).toBe('mariadbd');
    const ofImage = ['--max-connections=151', '--default-time-zone=+00:00'];
    return startMariadb([...ofImage, ...flags, '--bind-address=127.0.0.1']);
  },
  async initialize(service, { url }) {
    const { MARIADB_USER, MARIADB_PASSWORD } = service.environment!;
    await withSession(url, (root) =>
      root.query(`CREATE USER ?@'%' IDENTIFIED BY ?`, [MARIADB_USER, MARIADB_PASSWORD]),
    );
    const login = ['--no-defaults', '--host=127.0.0.1', `--port=${new URL(url).port}`, '-uroot'];
    for (const script of initScripts(service)) {
      await runClient('mariadb', [...login, `--execute=${readFileSync(script, 'utf8')}`], service);
    }
  },
};

export function databaseImageOf(service: Service): DatabaseImage | undefined {
  if (runsMongrel(service)) return undefined;
  const { image } = service;
  const found = { postgres, mariadb }[image.split(':')[0]];
  if (found === undefined) throw new Error(`nothing stands in for the image ${image}`);
  return found;
}
