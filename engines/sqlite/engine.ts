import { isAbsolute } from 'node:path';
import { MongrelError } from '../../values/errors.js';
import type { Engine, EngineOptions, OpenEngine } from '../engine.js';
import { confirmOutcome, housekeepingOf } from '../shared/markers.js';
import { Pool } from '../../drivers/pool.js';
import { asPromise } from '../shared/as-promise.js';
import { StatementReader } from '../sql/statement.js';
import { EngineTransaction } from '../shared/transaction.js';
import { dialect } from './binding.js';
import { beginBranch } from './branch.js';
import { Connection } from './connection.js';
import { DatabaseFile } from './file.js';
import { outboxOf } from './outbox.js';
import { Tables, type Pools } from './tables.js';
import { sqlitePath } from './url.js';

export const openEngine: OpenEngine = async (options) => {
  const path = sqlitePath(options.url);
  if (!isAbsolute(path)) throw new MongrelError('bad-input', `${path} is not an absolute path`);
  // Only now may the file be created. Later, a missing file is a lost database.
  const file = new DatabaseFile(path, options.host, false);
  const pools = createPools(options, file);
  try {
    return assemble(options, file, pools, await Tables.open(pools));
  } catch (error) {
    await close(file, pools);
    throw error;
  }
};

function createPools(options: EngineOptions, file: DatabaseFile): Pools {
  const create = (): Connection => new Connection(options, file);
  const single = { size: 1, waitMs: options.lockTimeoutMs, clock: options.host.clock, create };
  return { writer: new Pool(single), reader: new Pool(single) };
}

function close(file: DatabaseFile, { writer, reader }: Pools): Promise<void> {
  reader.close();
  writer.close();
  file.close();
  return Promise.resolve();
}

function assemble(
  { host }: EngineOptions,
  file: DatabaseFile,
  pools: Pools,
  tables: Tables,
): Engine {
  const context = { writer: pools.writer, statements: new StatementReader(dialect), host };
  const housekeeping = housekeepingOf(tables);
  return {
    traits: { name: 'sqlite', family: 'locking', canPrepare: false, maxBranches: 1 },
    outbox: outboxOf(pools),
    ...housekeeping,
    begin: async (name) => new EngineTransaction(await beginBranch(context, name), host),
    listPrepared: () => Promise.resolve([]),
    finishPrepared: (name, outcome) => confirmOutcome(housekeeping, name, outcome),
    // With one branch at a time, only outside transactions hold a branch up.
    lockWaits: () => Promise.resolve([]),
    ping: () => pools.reader.use((connection) => asPromise(() => connection.requireWritable())),
    close: () => close(file, pools),
  };
}
