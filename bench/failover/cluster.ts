/** Three coordinators on a PostgreSQL state store, and two agents, each with a PostgreSQL database. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Cleanup } from '../../host/cleanup.js';
import type { Mongrel } from '../../client/types.js';
import { createOnServer } from '../../test/support/databases-create.js';
import { openSession, type Session } from '../../test/support/databases-sessions.js';
import { startPostgres } from '../../test/support/servers.js';
import type { OrderMode } from '../../values/modes.js';
import { connectTo, freeAddress, startServer, type Server } from '../processes.js';

export const accounts = 10_000;

const steps = fileURLToPath(new URL('steps.mjs', import.meta.url));

/** A coordinator, and a client that knows no other. */
export interface Member {
  readonly server: Server;
  readonly client: Mongrel;
}

export interface Cluster {
  readonly banks: readonly [east: Session, west: Session];
  startCoordinator(): Promise<Member>;
}

export async function startCluster(mode: OrderMode, cleanup: Cleanup): Promise<Cluster> {
  const postgres = await startPostgres();
  cleanup.add(() => postgres.stop());
  const cwd = mkdtempSync(join(tmpdir(), 'mongrel-bench-'));
  cleanup.add(() => rmSync(cwd, { recursive: true }));
  const create = async (): Promise<string> => (await createOnServer(postgres.url)).url;
  const [state, east, west] = [await create(), await create(), await create()];
  const banks = [await openBank(east, cleanup), await openBank(west, cleanup)] as const;
  const databases = {
    east: { url: east, steps, agent: await freeAddress() },
    west: { url: west, steps, agent: await freeAddress() },
  };
  const config = { coordinator: { state, mode }, databases };
  writeFileSync(join(cwd, 'mongrel.yaml'), JSON.stringify(config));
  const start = async (...command: string[]): Promise<Server> => {
    const server = await startServer(cwd, ...command);
    cleanup.add(() => server.stop('SIGKILL'));
    return server;
  };
  for (const name of Object.keys(databases)) await start('agent', name);
  return {
    banks,
    async startCoordinator() {
      const server = await start('coordinator', '--listen', await freeAddress());
      const client = await connectTo(server);
      cleanup.add(() => client.close());
      return { server, client };
    },
  };
}

async function openBank(url: string, cleanup: Cleanup): Promise<Session> {
  const bank = await openSession(url);
  cleanup.add(() => bank.close());
  await bank.query(`
    CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL) WITH (fillfactor = 50);
    INSERT INTO accounts SELECT id, 0 FROM generate_series(0, ${accounts - 1}) AS id;
    CREATE TABLE entries (run text NOT NULL)`);
  return bank;
}
