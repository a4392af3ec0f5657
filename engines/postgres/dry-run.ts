import { BranchSessions } from '../sql/branch-sessions.js';
import { neverCommits, type OpenDryRun } from '../shared/dry-run.js';
import { ServerPools } from '../sql/server-pools.js';
import { StatementReader } from '../sql/statement.js';
import { EngineTransaction } from '../shared/transaction.js';
import { dialect } from './binding.js';
import { beginBranch, type BranchContext } from './branch.js';
import { Connection } from './connection.js';
import { TypeInference } from './inference.js';

export const openDryRun: OpenDryRun = (options) => {
  const pools = new ServerPools(options, () => new Connection(options));
  const context: BranchContext = {
    pools,
    statements: new StatementReader(dialect),
    inference: new TypeInference(),
    sessions: new BranchSessions(),
    clock: options.host.clock,
    lastLossMs: -Infinity,
    events: 0,
    get tables() {
      return neverCommits();
    },
    get prepared() {
      return neverCommits();
    },
    get sentinels() {
      return neverCommits();
    },
  };
  return {
    begin: async (name) => new EngineTransaction(await beginBranch(context, name), options.host),
    close: () => pools.close(),
  };
};
