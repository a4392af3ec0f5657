import { MongrelError } from '../../values/errors.js';
import type { OpenDryRun, TableCatalog } from '../shared/dry-run.js';
import { ServerPools } from '../sql/server-pools.js';
import { EngineTransaction } from '../shared/transaction.js';
import { beginBranch, createBranchContext } from './branch.js';
import { Connection, identifier } from './connection.js';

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

const catalog: TableCatalog = {
  listColumns: `
    SELECT table_schema AS schema_name, 1 AS is_default_schema, table_name AS relation,
      column_name AS attribute, column_key = 'PRI' AS is_key
    FROM information_schema.columns
    WHERE table_schema = DATABASE() AND table_name NOT IN (
      SELECT table_name FROM information_schema.tables
      WHERE table_schema = DATABASE() AND table_type IN ('VIEW', 'SEQUENCE'))
    ORDER BY table_name, ordinal_position`,
  identifier,
};

export const openDryRun: OpenDryRun = async (options) => {
  const pools = new ServerPools(options, () => new Connection(options));
  try {
    const [row] = await pools.housekeeping.use((connection) => connection.query(describeServer));
    const server = row as Server;
    requireTransactionalTables(server);
    const context = createBranchContext(options, server, pools);
    return {
      catalog,
      begin: async (name) => new EngineTransaction(await beginBranch(context, name), options.host),
      close: () => pools.close(),
    };
  } catch (error) {
    await pools.close();
    throw error;
  }
};

function requireTransactionalTables({ unsafeTables }: Server): void {
  if (unsafeTables === null) return;
  const cause = `a write to these tables could not be rolled back: ${unsafeTables}`;
  throw new MongrelError('bad-input', cause, { hint: 'make them InnoDB tables' });
}
