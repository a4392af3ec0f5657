import { resolve } from 'node:path';
import { Pool } from '../../drivers/pool.js';
import { standardIdentifier, type OpenDryRun, type TableCatalog } from '../shared/dry-run.js';
import { StatementReader } from '../sql/statement.js';
import { EngineTransaction } from '../shared/transaction.js';
import { dialect } from './binding.js';
import { beginBranch } from './branch.js';
import { Connection } from './connection.js';
import { sqlitePath } from './url.js';

const catalog: TableCatalog = {
  listColumns: `
    SELECT 'main' AS schema_name, 1 AS is_default_schema, t.name AS relation, c.name AS attribute,
      c.pk > 0 AS is_key
    FROM pragma_table_list AS t JOIN pragma_table_xinfo(t.name) AS c
    WHERE t.schema = 'main' AND t.type IN ('table', 'virtual') AND c.hidden <> 1
      AND substr(t.name, 1, 7) <> 'sqlite_'
    ORDER BY t.name, c.cid`,
  identifier: standardIdentifier,
};

export const openDryRun: OpenDryRun = (options) => {
  const { url, host, lockTimeoutMs } = options;
  const path = resolve(sqlitePath(url));
  const create = (): Connection => new Connection(options, path, true);
  const writer = new Pool({ size: 1, waitMs: lockTimeoutMs, clock: host.clock, create });
  const context = { writer, statements: new StatementReader(dialect), host };
  return {
    catalog,
    begin: async (name) => new EngineTransaction(await beginBranch(context, name), host),
    close() {
      writer.close();
      return Promise.resolve();
    },
  };
};
