/**
 * Mongrel beside DBOS and a hand-written two-phase commit. It needs Linux and strace. With no arguments
 * it measures everything and writes docs/performance.svg; arguments name the parts to measure.
 */
import { writeFileSync } from 'node:fs';
import { Cleanup } from '../host/cleanup.js';
import { startMariadb, startPostgres } from '../test/support/servers.js';
import { barChart, type Panel } from './chart.js';
import { Contender, accounts, type Entry } from './compare/contender.js';
import { measureInTurns, type Figures, type Pace } from './compare/measure.js';
import { entries, rivals, scenarios, type Name, type Scenario } from './compare/scenarios.js';
import { measureStartUp } from './compare/start-up.js';
import { withSyncsCounted } from './compare/syncs.js';
import { peakMegabytes } from './memory.js';

const pace: Pace = { rounds: 3, warmUpMs: 500, measureMs: 3000 };
/** Until the compiler has settled. */
const firstWarmUp = { job: 'transfer', clients: 32, accounts, ms: 15_000 } as const;

const parts = process.argv.slice(2);
const isWanted = (part: string): boolean => parts.length === 0 || parts.includes(part);
const cleanup = new Cleanup();
const contenders = new Map<Name, Contender>();

const postgres = await startPostgres();
cleanup.add(() => postgres.stop());
const mariadb = await startMariadb();
cleanup.add(() => mariadb.stop());
const serverPids = new Map([
  ['PostgreSQL', postgres.pid],
  ['MariaDB', mariadb.pid],
]);

async function start(entry: Entry): Promise<Contender> {
  const contender = new Contender(entry);
  cleanup.add(() => contender.stop());
  await contender.start({ postgres: postgres.url, mysql: mariadb.url });
  return contender;
}

async function warmed(name: Name): Promise<Contender> {
  let contender = contenders.get(name);
  if (contender === undefined) {
    contender = await start(entries[name]);
    contenders.set(name, contender);
    await contender.apply(firstWarmUp);
  }
  return contender;
}

function printRow(...cells: (string | number)[]): void {
  console.log(`| ${cells.join(' | ')} |`);
}

async function compare({ title, rows }: Scenario): Promise<Panel> {
  const trials = [];
  for (const { name, load } of rows) trials.push({ contender: await warmed(name), load });
  const all = await measureInTurns(trials, pace, serverPids);
  console.log(`\n${title}\n`);
  printRow(
    'system',
    'clients',
    'a second',
    'range',
    'ratio',
    'median ms',
    '99th ms',
    'flushes',
    'CPU ms',
  );
  for (const [index, { name, load }] of rows.entries()) {
    printRow(name, load.clients, ...cellsOf(all[index] as Figures, all[0] as Figures));
  }
  const bars = rows.map(({ name }, index) => ({ label: name, value: all[index]?.perSecond ?? 0 }));
  return { title: `${title}: a second`, bars };
}

function cellsOf(figures: Figures, first: Figures): string[] {
  const { perSecond, slowest, fastest, medianMs, p99Ms, flushes, processorMs } = figures;
  return [
    perSecond.toFixed(0),
    `${slowest.toFixed(0)} to ${fastest.toFixed(0)}`,
    ...[perSecond / first.perSecond, medianMs, p99Ms, flushes].map((each) => each.toFixed(2)),
    Object.entries(processorMs)
      .map(([name, ms]) => `${name} ${ms.toFixed(2)}`)
      .join(', '),
  ];
}

/** At one client, so that nothing is shared between transfers. */
async function countRoundTrips(): Promise<void> {
  console.log('\nFor one transfer\n');
  printRow('system', 'round trips to databases and agents', 'flushes', 'fsyncs');
  for (const name of rivals) {
    const entry = { ...entries[name], countsRoundTrips: true, delayMs: 0 };
    const load = { job: 'transfer', clients: 1, accounts } as const;
    const contender = await start(entry);
    const [figures] = await measureInTurns(
      [{ contender, load }],
      { ...pace, rounds: 1 },
      serverPids,
    );
    const pids = [...contender.pids.values(), ...serverPids.values()];
    const [{ finished }, syncs] = await withSyncsCounted(pids, () =>
      contender.apply({ ...load, ms: pace.measureMs }),
    );
    const counts = [figures?.roundTrips, figures?.flushes, syncs / finished];
    printRow(name, ...counts.map((count) => count?.toFixed(1) ?? ''));
    await contender.stop();
  }
}

function printMemory(): void {
  console.log('\nPeak resident memory, MB\n');
  for (const [name, { pids }] of contenders) {
    const peaks = [...pids].map(([process, pid]) => `${process} ${peakMegabytes(pid).toFixed(0)}`);
    printRow(name, peaks.join(', '));
  }
}

try {
  const panels = new Map<string, Panel>();
  for (const [part, scenario] of Object.entries(scenarios)) {
    if (isWanted(part)) panels.set(part, await compare(scenario));
  }
  printMemory();
  if (isWanted('round-trips')) await countRoundTrips();
  if (parts.length === 0) {
    const drawn = ['busy', 'hot', 'trip'].flatMap((part) => panels.get(part) ?? []);
    writeFileSync(new URL('../docs/performance.svg', import.meta.url), barChart(drawn));
  }
} finally {
  await cleanup.run();
}
if (isWanted('start-up')) {
  const { medianMs, longestMs } = measureStartUp();
  console.log(
    `\nmongrel run, embedded: median ${medianMs.toFixed(0)} ms, longest ${longestMs.toFixed(0)} ms`,
  );
}
