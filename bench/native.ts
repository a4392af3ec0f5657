/**
 * Measures the native store, and prints the tables of docs/performance.md.
 *
 *     npm run bench:native [-- commits | restarts | opens]
 *
 * The script compiles it outside dist/, so that what runs is the code that users run.
 * Its files go in the system's temporary folder, which has to be on a real disk: set TMPDIR.
 */
import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { openStore } from '../engines/native/store/open.js';
import { systemDisk } from '../host/disk.js';
import { systemHost } from '../host/host.js';
import { createLog } from '../host/log.js';
import { measureCommits, sqliteName } from './native/commits.js';
import { measureRestarts, type Growth } from './native/restarts.js';
import { commitRow, median, summary, whole } from './native/rows.js';

const host = systemHost(createLog('warn'));
const parts = { commits, restarts, opens };

async function commits(folder: string): Promise<string[][]> {
  const all = await measureCommits(folder, host);
  const rows = all.map(({ name, writers, perSecond }) => {
    const sqlite = all.find((other) => other.name === sqliteName && other.writers === writers);
    const ratio = median(perSecond) / median(sqlite?.perSecond ?? []);
    return [name, `${writers}`, summary(perSecond), ratio.toFixed(1)];
  });
  return [['through', 'writers', 'durable commits/s', 'times SQLite'], ...rows];
}

async function restarts(folder: string): Promise<string[][]> {
  const growth = await measureRestarts(join(folder, 'restarts'));
  const mebibytes = (bytes: number): string => whole(bytes / 2 ** 20);
  const figures: Record<string, (size: Growth) => string> = {
    'committed transactions': (size) => whole(size.transactions),
    'restart after `kill -9`, ms': (size) => summary(size.restarts.map((one) => one.restartMs)),
    'resident after the restart, MiB': (size) =>
      mebibytes(median(size.restarts.map((one) => one.restartedBytes))),
    "the writer's peak resident, MiB": (size) => mebibytes(size.writer.peakBytes),
    "the writer's live heap and buffers, MiB": (size) => mebibytes(size.writer.liveBytes),
    'log, MiB': (size) => mebibytes(size.logBytes),
    'page file, MiB': (size) => mebibytes(size.pageBytes),
    'commits/s on the way there': (size) => whole(size.writer.perSecond),
  };
  return Object.entries(figures).map(([name, figure]) => [name, ...growth.map(figure)]);
}

/** What a short command pays. */
async function opens(folder: string): Promise<string[][]> {
  const options = { directory: join(folder, 'opens'), disk: systemDisk, host };
  const timeOf = async (row: number | undefined): Promise<number> => {
    const start = performance.now();
    const store = await openStore(options);
    if (row !== undefined) await commitRow(store, row);
    await store.close();
    return performance.now() - start;
  };
  const writing: number[] = [];
  const idle: number[] = [];
  for (let row = 0; row < 21; row++) {
    writing.push(await timeOf(row));
    idle.push(await timeOf(undefined));
  }
  return [
    ['a small store', 'ms'],
    ['open and close', summary(idle)],
    ['open, one commit and close', summary(writing)],
  ];
}

function print([header = [], ...rows]: string[][]): void {
  const lines = [header, header.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`);
  console.log(`\n${lines.join('\n')}`);
}

const chosen = process.argv.slice(2);
const unknown = chosen.find((name) => !Object.hasOwn(parts, name));
if (unknown !== undefined) {
  console.error(`there is no part "${unknown}": choose from ${Object.keys(parts).join(', ')}`);
  process.exit(2);
}
const machine = `${cpus().length} cores, ${cpus()[0]?.model ?? 'unknown'}`;
console.log(`${machine}, Node.js ${process.version}, load ${loadavg()[0]?.toFixed(1) ?? '?'}`);
for (const [name, measure] of Object.entries(parts)) {
  if (chosen.length > 0 && !chosen.includes(name)) continue;
  const folder = mkdtempSync(join(tmpdir(), 'mongrel-bench-'));
  try {
    print(await measure(folder));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
