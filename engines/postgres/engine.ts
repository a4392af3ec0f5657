import { engineLimits } from '../../values/limits.js';
import type { Engine, EngineOptions, EngineTraits, OpenEngine } from '../engine.js';
import { confirmOutcome, housekeepingOf } from '../shared/markers.js';
import { ServerPools } from '../sql/server-pools.js';
import { EngineTransaction } from '../shared/transaction.js';
import { endBranchSessions } from './branch-locks.js';
import { beginBranch, statementContext } from './branch.js';
import { Connection, connectorOf } from './connection.js';
import { outboxOf } from './outbox.js';
import { PreparedTransactions } from './prepared.js';
import { PostgresSentinels, sentinelSlots } from './sentinels.js';
import { Tables } from './tables.js';
import { UntrackedReads } from './untracked-reads.js';

interface Server {
  readonly databaseOid: string;
  readonly preparedSlots: number;
  readonly hasTransactionTimeout: boolean;
  readonly syncs: boolean;
}

const describeServer = `
  SELECT oid::text AS "databaseOid",
         current_setting('max_prepared_transactions')::int AS "preparedSlots",
         current_setting('transaction_timeout', true) IS NOT NULL AS "hasTransactionTimeout",
         current_setting('fsync')::bool AS syncs
  FROM pg_database WHERE datname = current_database()`;

// Unlike pg_stat_activity, pg_locks shows other roles' sessions. A prepared holder has the number 0.
const findWaits = `
  SELECT pid AS waiter, unnest(pg_blocking_pids(pid)) AS holder FROM pg_locks WHERE NOT granted`;

export const openEngine: OpenEngine = async (options) => {
  const connector = connectorOf(options);
  const pools = new ServerPools(options, () => new Connection(options, connector));
  try {
    await pools.housekeeping.use((connection) => connection.requireSchema());
    const [row] = await pools.housekeeping.use((connection) => connection.query(describeServer));
    const server = row as Server;
    if (!server.syncs) options.host.log.warn('fsync is off: a power failure can lose commits');
    return assemble(options, server, pools, await Tables.open(pools.housekeeping));
  } catch (error) {
    await pools.close();
    throw error;
  }
};

function traitsOf({ poolSize }: EngineOptions, server: Server): EngineTraits {
  const branchSlots = server.preparedSlots - sentinelSlots;
  const canPrepare = branchSlots > 0;
  const maxBranches = canPrepare ? Math.min(poolSize, branchSlots) : poolSize;
  return { name: 'postgres', family: 'graph', canPrepare, maxBranches };
}

function assemble(
  options: EngineOptions,
  server: Server,
  pools: ServerPools<Connection>,
  tables: Tables,
): Engine {
  const traits = traitsOf(options, server);
  const prepared = new PreparedTransactions(pools.control, server.databaseOid);
  const sentinels = new PostgresSentinels({
    pool: pools.add(engineLimits.sentinelConnections),
    prepared,
    markers: tables.markers,
    canPrepare: traits.canPrepare,
    hasTransactionTimeout: server.hasTransactionTimeout,
  });
  const untrackedReads = new UntrackedReads(pools.control, options.host.clock);
  const context = {
    ...statementContext(options, pools),
    tables,
    prepared,
    sentinels,
    untrackedReads,
  };
  const housekeeping = housekeepingOf(tables, (name) =>
    endBranchSessions(options, pools.control, name),
  );
  return {
    traits,
    sentinels,
    outbox: outboxOf(pools.housekeeping, tables.outbox),
    ...housekeeping,
    begin: async (name) => new EngineTransaction(await beginBranch(context, name), options.host),
    endAllSessions: (owner) => endBranchSessions(options, pools.control, { owner }),
    listPrepared: (owner) => prepared.listBranches(owner),
    async finishPrepared(name, outcome) {
      const branches = await prepared.list(name.owner, 'branch');
      const found = branches.find(({ fields }) => fields[0] === name.id);
      if (found !== undefined) await prepared.finish(found.gid, outcome);
      await confirmOutcome(housekeeping, name, outcome);
    },
    lockWaits: (owner) =>
      context.sessions.name(owner, () =>
        pools.control.use((connection) => connection.query(findWaits)),
      ),
    isShortOfConnections: () => pools.hasWaitingBranches,
    ping: () => pools.ping(),
    close: () => pools.close(),
  };
}
