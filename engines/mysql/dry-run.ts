import { MongrelError } from '../../values/errors.js';
import { BranchSessions } from '../sql/branch-sessions.js';
import type { EngineOptions } from '../engine.js';
import type { OpenDryRun } from '../shared/dry-run.js';
import { ServerPools } from '../sql/server-pools.js';
import { StatementReader } from '../sql/statement.js';
import { EngineTransaction } from '../shared/transaction.js';
import { dialect } from './binding.js';
import { beginBranch, branchSettings, type BranchContext } from './branch.js';
import { Connection } from './connection.js';
import { PreparedTransactions } from './prepared.js';
import { ReadOnlyCheck } from './read-only.js';
import { RestartCheck } from './restart-check.js';

interface Server {
  readonly name: string;
  readonly version: string;
  readonly unsafeTables: string | null;
}

const describeServer = `
  SELECT DATABASE() AS name, VERSION() AS version,
    (SELECT GROUP_CONCAT(table_name) FROM information_schema.tables
     JOIN information_schema.engines USING (engine)
     WHERE table_schema = DATABASE() AND table_type = 'BASE TABLE' AND xa <> 'YES') AS unsafeTables`;

export const openDryRun: OpenDryRun = async (options) => {
  const pools = new ServerPools(options, () => new Connection(options));
  try {
    const [row] = await pools.housekeeping.use((connection) => connection.query(describeServer));
    const context = contextOf(options, row as Server, pools);
    return {
      begin: async (name) => new EngineTransaction(await beginBranch(context, name), options.host),
      close: () => pools.close(),
    };
  } catch (error) {
    await pools.close();
    throw error;
  }
};

function contextOf(
  options: EngineOptions,
  { name, version, unsafeTables }: Server,
  pools: ServerPools<Connection>,
): BranchContext {
  if (unsafeTables !== null) {
    const cause = `a write to these tables could not be rolled back: ${unsafeTables}`;
    throw new MongrelError('bad-input', cause, { hint: 'make them InnoDB tables' });
  }
  const prepared = new PreparedTransactions(pools.control, options.host.clock, name);
  return {
    pools,
    prepared,
    statements: new StatementReader(dialect),
    readOnlyCheck: new ReadOnlyCheck(pools.add(1, () => new Connection(options, 'READ ONLY'))),
    restartCheck: new RestartCheck(prepared),
    sessions: new BranchSessions(),
    isMariadb: version.includes('MariaDB'),
    settings: branchSettings(version),
    log: options.host.log,
  };
}
