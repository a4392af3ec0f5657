/** `npm run soak:chaos [FAULTS [STATE [MODE]]]`: faults on real processes, over every layout. */
import { checkHistory } from '../../admin/verify/checker/check.js';
import { explain } from '../../values/errors.js';
import { orderModes } from '../../values/modes.js';
import { testSeed } from '../support/random.js';
import { hasMysql } from '../support/servers.js';
import { sum } from './checks.js';
import type { RoundRecord } from './evidence.js';
import { historyOf } from './history.js';
import type { Layout } from './system.js';
import { runTrial, type Verdict } from './trial.js';

/** A trial spends much of its time waiting for a fault to end. */
const trialsAtOnce = 2;
const breachesShownPerCheck = 3;
const headings = [
  'faults',
  'transfers',
  'audits',
  'trips',
  'lists',
  'tallies',
  'holds',
  'outside',
  'visits',
  'rewrites',
  'late',
  'edges',
  'findings',
];

/** Each mode, and each kind of state, meets both MySQL and MariaDB. */
const allLayouts = (['postgres', 'sqlite'] as const).flatMap((state, row) =>
  orderModes.map((mode, column): Layout => ({
    state,
    mode,
    west: (row + column) % 2 === 0 ? 'MySQL' : 'MariaDB',
  })),
);

function printRow(title: string, cells: (string | number)[]): void {
  console.log([title.padEnd(42), ...cells.map((cell) => String(cell).padStart(9))].join(' '));
}

function numbersOf({ evidence, breaches }: Verdict): number[] {
  const { rounds, runs, outside, lateDeliveries } = evidence;
  const neighbours = Object.values(evidence.neighbours);
  return [
    rounds.flatMap(({ kinds }) => kinds).length,
    ...['transfer', 'audit', 'trip', 'lists', 'tally', 'hold'].map(
      (workload) => runs.filter(({ order }) => order.workload === workload).length,
    ),
    outside.filter(({ outcome }) => outcome === 'committed').length,
    sum(neighbours.map(({ visits }) => visits.acknowledged)),
    sum(neighbours.map(({ migrations }) => migrations.length)),
    lateDeliveries,
    sum(Object.values(checkHistory(historyOf(evidence)).dependencies)),
    breaches.length,
  ];
}

function printVerdict(title: string, verdict: Verdict): void {
  printRow(title, numbersOf(verdict));
  const { breaches, folder } = verdict;
  for (const name of new Set(breaches.map(({ check }) => check))) {
    const found = breaches.filter(({ check }) => check === name);
    console.error(`  ${name}: ${found.length}`);
    for (const { detail } of found.slice(0, breachesShownPerCheck)) console.error(`    ${detail}`);
  }
  if (folder !== undefined) console.error(`  logs and evidence: ${folder}`);
}

function printFaults(rounds: RoundRecord[]): void {
  printRow('\nfault', ['count', 'overlapped', 'slowest recovery, ms']);
  for (const kind of [...new Set(rounds.flatMap(({ kinds }) => kinds))].sort()) {
    const hits = rounds.flatMap((round) => round.kinds.filter((k) => k === kind).map(() => round));
    const overlapped = hits.filter(({ kinds }) => kinds.length > 1).length;
    const slowestMs = Math.max(...hits.map(({ recoveryMs }) => recoveryMs ?? Infinity));
    printRow(kind, [hits.length, overlapped, slowestMs]);
  }
}

async function soak(total: number, layouts: Layout[]): Promise<boolean> {
  const seed = testSeed('chaos');
  const kinds = new RegExp(process.env.CHAOS_FAULTS ?? '');
  const faults = [
    { count: Math.ceil(total / layouts.length), admits: (kind: string) => kinds.test(kind) },
  ];
  const verdicts: Verdict[] = [];
  const remaining = layouts.values();
  const tryRemaining = async () => {
    for (const layout of remaining) {
      const title = `${layout.state} state, ${layout.mode}, ${layout.west}`;
      try {
        const ownSeed = seed + 100 * allLayouts.indexOf(layout);
        const verdict = await runTrial({ ...layout, faults, seed: ownSeed });
        verdicts.push(verdict);
        printVerdict(title, verdict);
      } catch (error) {
        printRow(title, [`failed: ${explain(error)}`]);
      }
    }
  };
  printRow('layout', headings);
  await Promise.all(Array.from({ length: trialsAtOnce }, tryRemaining));
  const rows = verdicts.map(numbersOf);
  printRow(
    'all',
    headings.map((_, column) => sum(rows.map((row) => row[column]))),
  );
  printFaults(verdicts.flatMap(({ evidence }) => evidence.rounds));
  const clean = verdicts.filter(({ breaches }) => breaches.length === 0).length;
  console.log(`\n${clean} of ${layouts.length} clean, in ${Math.round(process.uptime())} s`);
  return clean === layouts.length;
}

const [total = '200', state, mode, ...extra] = process.argv.slice(2);
const layouts = allLayouts.filter(
  (layout) => layout.state === (state ?? layout.state) && layout.mode === (mode ?? layout.mode),
);
if (!/^[1-9]\d*$/.test(total) || layouts.length === 0 || extra.length > 0) {
  console.error(`usage: npm run soak:chaos [FAULTS [sqlite|postgres [${orderModes.join('|')}]]]`);
  process.exit(2);
}
if (!hasMysql() && layouts.some(({ west }) => west === 'MySQL')) {
  console.error(
    'set MONGREL_TEST_MYSQL_BIN to the folder that holds the mysqld of MySQL 8.4 or later',
  );
  process.exit(2);
}
// Exiting ends the processes that were started, the stopped ones too.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));
process.exit((await soak(Number(total), layouts)) ? 0 : 1);
