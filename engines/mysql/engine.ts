import type { Logger } from 'pino';
import { endSessions } from '../sql/end-sessions.js';
import type { Engine, EngineOptions, OpenEngine } from '../engine.js';
import { confirmOutcome, housekeepingOf } from '../shared/markers.js';
import { ServerPools } from '../sql/server-pools.js';
import { EngineTransaction } from '../shared/transaction.js';
import { beginBranch, createBranchContext } from './branch.js';
import { Connection } from './connection.js';
import { LockWaits } from './lock-waits.js';
import { outboxOf } from './outbox.js';
import { Tables } from './tables.js';

interface Server {
  readonly name: string;
  readonly version: string;
  readonly flushes: number;
  readonly unsafeTables: string | null;
}

// XA RECOVER needs a privilege in MySQL 8. Better to miss it now than after a crash.
const describeServer = `
  XA RECOVER;
  SELECT DATABASE() AS name, VERSION() AS version,
    @@innodb_flush_log_at_trx_commit IN (1, 3) AND (NOT @@log_bin OR @@sync_binlog = 1) AS flushes,
    (SELECT GROUP_CONCAT(table_name) FROM information_schema.tables
     JOIN information_schema.engines USING (engine)
     WHERE table_schema = DATABASE() AND xa <> 'YES') AS unsafeTables`;

export const openEngine: OpenEngine = async (options) => {
  const pools = new ServerPools(options, () => new Connection(options));
  try {
    const [row] = await pools.housekeeping.use((connection) => connection.query(describeServer));
    const server = row as Server;
    warnOfRisks(options.host.log, server);
    return await assemble(options, server, pools);
  } catch (error) {
    await pools.close();
    throw error;
  }
};

/** No session can set these right. */
function warnOfRisks(log: Logger, { flushes, unsafeTables }: Server): void {
  if (flushes !== 1) {
    log.warn('innodb_flush_log_at_trx_commit or sync_binlog is not 1: a crash can lose commits');
  }
  if (unsafeTables !== null) {
    log.warn({ tables: unsafeTables }, 'writes to these tables cannot be rolled back; use InnoDB');
  }
}

async function assemble(
  options: EngineOptions,
  server: Server,
  pools: ServerPools<Connection>,
): Promise<Engine> {
  const { host, poolSize } = options;
  const context = createBranchContext(options, server, pools);
  const { prepared } = context;
  const housekeeping = housekeepingOf(await Tables.open(pools.housekeeping), (name) =>
    endSessions(options, () => prepared.killSessionOf(name)),
  );
  const waits = new LockWaits(pools.add(1), context.sessions, host.clock, context.isMariadb);
  return {
    traits: { name: 'mysql', family: 'locking', canPrepare: true, maxBranches: poolSize },
    outbox: outboxOf(pools.housekeeping),
    ...housekeeping,
    begin: async (name) => new EngineTransaction(await beginBranch(context, name), host),
    listPrepared: (owner) => prepared.listBranches(owner),
    async finishPrepared(name, outcome) {
      await prepared.finish(name, outcome);
      await confirmOutcome(housekeeping, name, outcome);
    },
    lockWaits: (owner) => waits.read(owner),
    isShortOfConnections: () => pools.hasWaitingBranches,
    ping: () => pools.ping(),
    close: () => pools.close(),
  };
}
