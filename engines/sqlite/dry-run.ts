import { Pool } from '../../drivers/pool.js';
import type { OpenDryRun } from '../shared/dry-run.js';
import { StatementReader } from '../sql/statement.js';
import { EngineTransaction } from '../shared/transaction.js';
import { sqlitePath } from '../shared/url.js';
import { dialect } from './binding.js';
import { beginBranch } from './branch.js';
import { Connection } from './connection.js';

export const openDryRun: OpenDryRun = (options) => {
  const { url, host, lockTimeoutMs } = options;
  const create = (): Connection => new Connection(options, sqlitePath(url), true);
  const writer = new Pool({ size: 1, waitMs: lockTimeoutMs, clock: host.clock, create });
  const context = { writer, statements: new StatementReader(dialect) };
  return {
    begin: async (name) => new EngineTransaction(await beginBranch(context, name), host),
    close() {
      writer.close();
      return Promise.resolve();
    },
  };
};
