import {
  neverCommits,
  standardIdentifier,
  type OpenDryRun,
  type TableCatalog,
} from '../shared/dry-run.js';
import { ServerPools } from '../sql/server-pools.js';
import { EngineTransaction } from '../shared/transaction.js';
import { beginBranch, statementContext, type BranchContext } from './branch.js';
import { Connection, connectorOf } from './connection.js';

const catalog: TableCatalog = {
  listColumns: `
    SELECT nspname::text AS schema_name, nspname = current_schema() AS is_default_schema,
      relname::text AS relation, attname::text AS attribute,
      EXISTS (SELECT 1 FROM pg_index
              WHERE indrelid = t.oid AND indisprimary AND attnum = ANY (indkey)) AS is_key
    FROM pg_class AS t JOIN pg_namespace AS n ON n.oid = relnamespace
      JOIN pg_attribute ON attrelid = t.oid AND attnum > 0 AND NOT attisdropped
    WHERE relkind IN ('r', 'p') AND NOT relispartition
      AND nspname !~ '^(pg_|information_schema$|mongrel_state$)'
      AND has_schema_privilege(n.oid, 'USAGE')
      AND has_table_privilege(t.oid, 'SELECT, INSERT, UPDATE, DELETE')
    ORDER BY nspname, relname, attnum`,
  identifier: standardIdentifier,
};

export const openDryRun: OpenDryRun = (options) => {
  const connector = connectorOf(options);
  const pools = new ServerPools(options, () => new Connection(options, connector));
  const context: BranchContext = {
    ...statementContext(options, pools),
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
    catalog,
    begin: async (name) => new EngineTransaction(await beginBranch(context, name), options.host),
    close: () => pools.close(),
  };
};
