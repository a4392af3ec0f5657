/** A primary and its replica, which can change roles as in a planned switchover. Nothing here needs jest. */
import { execFileSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { withSession, type Rows } from './databases-sessions.js';
import { portOf } from './ports.js';
import type { PostgresSettings, PostgresTemplate } from './servers-postgres.js';
import { startMysql, type Server } from './servers.js';
import { until } from './wait.js';

/** How one kind of server takes each role. */
interface Replication {
  /** Leaves the old primary running and read-only, once the replica has all its commits. */
  demote(primary: Server, replica: Server): Promise<void>;
  promote(replica: Server, formerPrimary: Server): Promise<void>;
}

export class ReplicatedPair {
  readonly #replication: Replication;
  #primary: Server;
  #replica: Server;

  constructor(primary: Server, replica: Server, replication: Replication) {
    this.#primary = primary;
    this.#replica = replica;
    this.#replication = replication;
  }

  get primary(): Server {
    return this.#primary;
  }

  /** Afterwards the old primary still answers at its address, as a replica of the new one. */
  async switchOver(): Promise<void> {
    await this.#replication.demote(this.#primary, this.#replica);
    await this.#replication.promote(this.#replica, this.#primary);
    [this.#primary, this.#replica] = [this.#replica, this.#primary];
  }

  async stop(): Promise<void> {
    await Promise.all([this.#primary.stop(), this.#replica.stop()]);
  }
}

function ask(server: Server, sql: string, params?: unknown[]): Promise<Rows> {
  return withSession(server.url, (session) => session.query(sql, params));
}

/** Stops the servers that did start, if the pair cannot be set up. */
async function setUp(
  starting: [Promise<Server>, Promise<Server>],
  connect: (primary: Server, replica: Server) => Promise<Replication>,
): Promise<ReplicatedPair> {
  try {
    const [primary, replica] = await Promise.all(starting);
    return new ReplicatedPair(primary, replica, await connect(primary, replica));
  } catch (error) {
    await Promise.allSettled(starting.map(async (server) => (await server).stop()));
    throw error;
  }
}

/** With streaming replication, which carries prepared transactions too. */
export function startPostgresPair(
  template: PostgresTemplate,
  settings: PostgresSettings = {},
): Promise<ReplicatedPair> {
  const start = () =>
    template.start({ ...settings, wal_keep_size: '1GB', wal_retrieve_retry_interval: 100 });
  return setUp([start(), start()], async (first, second) => {
    const folders = new Map<Server, string>();
    for (const server of [first, second]) {
      folders.set(server, (await ask(server, 'SHOW data_directory'))[0].data_directory);
    }
    const restartAsStandby = async (standby: Server, primary: Server) => {
      const source = `primary_conninfo = 'host=127.0.0.1 port=${portOf(primary.url)} user=postgres'\n`;
      writeFileSync(join(folders.get(standby)!, 'postgresql.auto.conf'), source);
      writeFileSync(join(folders.get(standby)!, 'standby.signal'), '', { mode: 0o666 });
      await standby.restart();
    };
    const shutDown = async (server: Server) => {
      process.kill(server.pid, 'SIGINT');
      const pidFile = join(folders.get(server)!, 'postmaster.pid');
      await until('PostgreSQL has shut down', () => !existsSync(pidFile));
    };

    await Promise.all([shutDown(first), shutDown(second)]);
    rmSync(folders.get(second)!, { recursive: true });
    execFileSync('cp', ['-Rp', folders.get(first)!, folders.get(second)!]);
    await first.restart();
    await restartAsStandby(second, first);
    return {
      async demote(primary, replica) {
        // A primary that shuts down first sends all its log to the standbys that are streaming.
        const streaming = `SELECT FROM pg_stat_replication WHERE state = 'streaming'`;
        await until('the standby streams', async () => (await ask(primary, streaming)).length > 0);
        await shutDown(primary);
        await restartAsStandby(primary, replica);
      },
      async promote(replica) {
        const [{ pg_promote: isPromoted }] = await ask(replica, 'SELECT pg_promote()');
        if (!isPromoted) throw new Error('the standby was not promoted');
      },
    };
  });
}

/** With GTIDs. The binary log carries prepared XA transactions too. */
export function startMysqlPair(): Promise<ReplicatedPair> {
  const follow = async (replica: Server, source: Server) => {
    await ask(
      replica,
      `CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = ${portOf(source.url)},
       SOURCE_USER = 'root', SOURCE_AUTO_POSITION = 1, SOURCE_CONNECT_RETRY = 1, SOURCE_RETRY_COUNT = 0`,
    );
    await ask(replica, 'START REPLICA');
  };
  const start = (id: number) => startMysql([`--server-id=${id}`, '--replica-parallel-workers=1']);
  return setUp([start(1), start(2)], async (first, second) => {
    await ask(second, 'SET GLOBAL super_read_only = ON');
    await follow(second, first);
    return {
      async demote(primary, replica) {
        await ask(primary, 'SET GLOBAL super_read_only = ON');
        await letStatementsEnd(primary);
        await until('the replica has caught up', () => hasCaughtUp(replica, primary)).catch(
          async (cause: unknown) => {
            const threads = await ask(
              replica,
              'SELECT state, info FROM information_schema.processlist',
            );
            const found = JSON.stringify([threads, await ask(replica, 'XA RECOVER')]);
            throw new Error(`the replica is stuck, with ${found}`, { cause });
          },
        );
      },
      async promote(replica, formerPrimary) {
        for (const sql of ['STOP REPLICA', 'RESET REPLICA ALL', 'SET GLOBAL read_only = OFF']) {
          await ask(replica, sql);
        }
        await follow(formerPrimary, replica);
      },
    };
  });
}

/** An XA statement that was under way at the demotion still takes effect, and must reach the replica. */
async function letStatementsEnd(server: Server): Promise<void> {
  const sql = `SELECT id FROM information_schema.processlist WHERE command = 'Query' AND id <> connection_id()`;
  const running = async () => (await ask(server, sql)).map(({ id }) => id);
  let left = await running();
  await until('the running statements have ended', async () => {
    left = (await running()).filter((id) => left.includes(id));
    return left.length === 0;
  });
}

async function hasCaughtUp(replica: Server, primary: Server): Promise<boolean> {
  const [{ executed }] = await ask(primary, 'SELECT @@gtid_executed AS executed');
  const [{ Last_SQL_Error: error }] = await ask(replica, 'SHOW REPLICA STATUS');
  if (error !== '') throw new Error(`replication has stopped: ${error}`);
  const [{ has }] = await ask(replica, 'SELECT GTID_SUBSET(?, @@gtid_executed) AS has', [executed]);
  return has === 1;
}
