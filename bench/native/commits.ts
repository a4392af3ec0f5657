/** Durable commits per second. The contenders take turns, so that noise meets them all alike. */
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { openEngine } from '../../engines/native/engine.js';
import { openStore } from '../../engines/native/store/open.js';
import { systemDisk } from '../../host/disk.js';
import type { Host } from '../../host/host.js';
import { limits } from '../../values/limits.js';
import { commitRow, keyOf, runWriters, valueOf, writers } from './rows.js';

const rounds = 3;
const roundMs = 1500;

interface Contender {
  commit(row: number): Promise<void>;
  close(): Promise<void>;
}

type Open = (path: string, host: Host) => Contender | Promise<Contender>;

export interface Rates {
  readonly name: string;
  readonly writers: number;
  readonly perSecond: number[];
}

export const sqliteName = 'SQLite';

const entries: readonly (readonly [name: string, writers: number, open: Open])[] = [
  [sqliteName, writers, sqlite],
  ['store', writers, store],
  ['engine, `2pl`', writers, engine('2pl', false)],
  ['engine, `to`', writers, engine('to', false)],
  ['engine, `sgt`', writers, engine('sgt', false)],
  ['engine, `2pl`, with a prepare', writers, engine('2pl', true)],
  [sqliteName, 1, sqlite],
  ['store', 1, store],
];

export async function measureCommits(folder: string, host: Host): Promise<Rates[]> {
  const all: Rates[] = entries.map(([name, count]) => ({ name, writers: count, perSecond: [] }));
  for (let round = 0; round < rounds; round++) {
    for (const [index, [, count, open]] of entries.entries()) {
      const contender = await open(join(folder, `commits-${round}-${index}`), host);
      all[index]?.perSecond.push(await rateOf(contender, count));
      await contender.close();
    }
  }
  return all;
}

async function rateOf(contender: Contender, count: number): Promise<number> {
  const start = performance.now();
  const load = { writers: count, firstRow: 0, goesOn: () => performance.now() - start < roundMs };
  const rows = await runWriters(load, (row) => contender.commit(row));
  return (1000 * rows) / (performance.now() - start);
}

/** SQLite lets in one writer at a time, so more connections would only add waits for its lock. */
function sqlite(path: string): Contender {
  const database = new Database(path);
  database.pragma('journal_mode = WAL');
  database.pragma('synchronous = FULL');
  database.exec('CREATE TABLE pairs (key TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID');
  const insert = database.prepare('INSERT INTO pairs VALUES (?, ?)');
  return {
    commit(row) {
      insert.run(keyOf(row), valueOf(row));
      return Promise.resolve();
    },
    close() {
      database.close();
      return Promise.resolve();
    },
  };
}

async function store(directory: string, host: Host): Promise<Contender> {
  const opened = await openStore({ directory, disk: systemDisk, host });
  return { commit: (row) => commitRow(opened, row), close: () => opened.close() };
}

/** Through the scheduler, with JSON values, and with the marker that every branch writes. */
function engine(scheduler: string, prepares: boolean): Open {
  return async (directory, host) => {
    const url = `native:${directory}?scheduler=${scheduler}`;
    const lockTimeoutMs = limits.defaultLockTimeoutMs;
    const opened = await openEngine({ url, poolSize: writers, lockTimeoutMs, host });
    const owner = host.uniqueId();
    return {
      async commit(row) {
        const transaction = await opened.begin({ owner, id: String(row).padStart(12, '0') });
        await transaction.runStep(false, (access) => access.put(keyOf(row), valueOf(row)));
        if (prepares) await transaction.prepare(row);
        await transaction.commit();
      },
      close: () => opened.close(),
    };
  };
}
