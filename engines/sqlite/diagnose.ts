import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { MongrelError } from '../../values/errors.js';
import { checkWritable } from '../shared/diagnose-files.js';
import { notCreatedYet, ownerRowsOf, finding } from '../shared/diagnostics.js';
import type { Contents, Diagnose, Finding } from '../shared/diagnostics.js';
import { Connection } from './connection.js';
import { checkViewsAndTriggers, type Read } from './diagnose-schema.js';
import { sqlitePath } from './url.js';

export const diagnose: Diagnose = async (options) => {
  const path = sqlitePath(options.url);
  if (!existsSync(dirname(path))) {
    const hint = 'create the folder, or correct url';
    throw new MongrelError('unreachable', `the folder of ${path} does not exist`, { hint });
  }
  if (!existsSync(path)) throw notCreatedYet(path);
  const connection = new Connection(options, path, true);
  const read: Read = (sql, ...values) =>
    connection.whenUnlocked(() => connection.execute(sql, values).rows);
  try {
    // A connection that is opened read-only would leave its -wal and -shm files behind.
    await connection.whenUnlocked(() => connection.script('PRAGMA query_only = ON'));
    await read('SELECT 1 FROM sqlite_master LIMIT 1');
  } catch (error) {
    connection.destroy();
    throw error;
  }
  return {
    description: `SQLite at ${path}`,
    checks: {
      privileges: () => Promise.resolve(checkWritable(path, dirname(path))),
      durability: async () => [await checkJournal(read)],
      tables: () => checkViewsAndTriggers(read),
    },
    contents: contentsOf(read),
    close: () => connection.destroy(),
  };
};

/** Only WAL mode is kept in the file. Any other is a setting of each connection, as is `synchronous`. */
async function checkJournal(read: Read): Promise<Finding> {
  const [row] = await read('PRAGMA journal_mode');
  if (row?.['journal_mode'] === 'wal') {
    const others = 'other applications need PRAGMA synchronous = FULL';
    return finding('ok', `journal_mode is wal, and Mongrel syncs each commit; ${others}`);
  }
  const message = 'the rollback journal is durable, but outside readers hold up commits';
  return finding('note', message, 'PRAGMA journal_mode = WAL;');
}

function contentsOf(read: Read): Contents {
  return {
    async owners() {
      const tables = await read(`SELECT 1 FROM sqlite_master WHERE name = 'mongrel_owners'`);
      return tables.length === 0 ? [] : ownerRowsOf(await read('SELECT * FROM mongrel_owners'));
    },
    prepared: () => Promise.resolve([]),
    async committedMarkers(owner, branch) {
      const sql = `SELECT id FROM mongrel_markers
                   WHERE owner = ? AND (id = ? OR instr(id, ?) = 1) AND outcome = 'committed'`;
      return (await read(sql, owner, branch, `${branch}.`)).map(({ id }) => String(id));
    },
  };
}
