/** `npm run soak`: the history checker over modes, engines and outside levels, on private servers. */
import type { Report } from '../../../admin/verify/report.js';
import { describeReport } from '../../../cli/commands/verify-report.js';
import { explain, messageOf } from '../../../values/errors.js';
import { createOnServer, createSqliteFile } from '../../support/databases-create.js';
import type { CreatedDatabase } from '../../support/databases-create.js';
import type { EngineKind } from '../../support/databases.js';
import { testHost } from '../../support/host.js';
import { startServers, type ServerUrls } from '../../support/servers.js';
import { createTargets, keepEvidence } from './combinations.js';
import { verifyWithFaults } from './faulty.js';
import { faults } from './network.js';
import { planSoak, usage, type SoakPlan, type SoakRun } from './soak-plan.js';

interface Result {
  readonly run: SoakRun;
  readonly report: Report;
  readonly faults: number;
}

/** Outside transactions that deadlock with each other would stand still for a second. */
const serverSettings = { deadlock_timeout: '20ms' };

const sum = (numbers: number[]): number => numbers.reduce((total, each) => total + each, 0);

const columns: Record<string, (result: Result) => number> = {
  commits: ({ report }) => report.commits,
  retries: ({ report }) => report.retries,
  outside: ({ report }) => sum(Object.values(report.outsideCommits)),
  undone: ({ report }) => report.undone,
  rewrites: ({ report }) => sum(Object.values(report.migrations)),
  faults: (result) => result.faults,
  edges: ({ report }) => sum(Object.values(report.dependencies)),
  cycles: ({ report }) => countFindings(report, true),
  others: ({ report }) => countFindings(report, false),
  seconds: ({ report }) => report.seconds,
};

function countFindings({ findings }: Report, ofCycles: boolean): number {
  return sum(findings.filter(({ kind }) => /^G/.test(kind) === ofCycles).map(({ count }) => count));
}

function printRow([title, mode, level]: string[], cells: (string | number)[], verdict: string) {
  const padded = cells.map((cell) => String(cell).padStart(8));
  console.log(
    [title.padEnd(39), mode.padEnd(16), level.padEnd(15), ...padded, ` ${verdict}`].join(' '),
  );
}

function printResults(labels: string[], results: Result[], verdict: string) {
  const totals = Object.values(columns).map((count) => Math.round(sum(results.map(count))));
  printRow(labels, totals, verdict);
}

async function createDatabase(urls: ServerUrls, kind: EngineKind): Promise<CreatedDatabase> {
  if (kind === 'sqlite') return createSqliteFile();
  const url = urls[kind];
  if (url === undefined) throw new Error(`there is no ${kind} server; is it installed?`);
  return createOnServer(url);
}

async function soakOne(run: SoakRun, urls: ServerUrls): Promise<Result> {
  const { title, mode, level, members, load } = run;
  const created: CreatedDatabase[] = [];
  try {
    const targets = await createTargets(members, async (kind) => {
      const database = await createDatabase(urls, kind);
      created.push(database);
      return database;
    });
    const verification = await verifyWithFaults(
      { ...load, mode, targets, host: testHost(), onLeftover: console.error },
      Array.from({ length: run.faults }, (_, index) => faults[index % faults.length]),
    );
    const { report, injected } = verification;
    const result = { run, report, faults: injected.length };
    printResults([title, mode, level], [result], report.verdict);
    if (report.verdict !== 'clean') console.error(describeReport(report).join('\n'));
    if (report.verdict === 'anomalies') console.error(`history: ${keepEvidence(verification)}`);
    return result;
  } finally {
    for (const database of created) await database.drop();
  }
}

/** A row for each level in each mode, and one for the mode. Gives whether all runs were clean. */
function summarize(runs: readonly SoakRun[], results: Result[]): boolean {
  const isClean = ({ report }: Result) => report.verdict === 'clean';
  for (const mode of new Set(runs.map((run) => run.mode))) {
    for (const level of [...new Set(runs.map((run) => run.level)), 'all']) {
      const belongs = (run: SoakRun) => run.mode === mode && [run.level, 'all'].includes(level);
      const some = results.filter(({ run }) => belongs(run));
      const verdict = `${some.filter(isClean).length} of ${runs.filter(belongs).length} clean`;
      printResults(['all', mode, level], some, verdict);
    }
  }
  return results.filter(isClean).length === runs.length;
}

async function soak({ seed, atOnce, runs }: SoakPlan): Promise<boolean> {
  const servers = await startServers(serverSettings);
  const results: Result[] = [];
  console.log(`MONGREL_SEED=${seed}`);
  printRow(['databases', 'mode', 'outside level'], Object.keys(columns), 'verdict');
  const startedAtMs = performance.now();
  const remaining = runs.values();
  const soakRemaining = async () => {
    for (const run of remaining) {
      try {
        results.push(await soakOne(run, servers.urls));
      } catch (error) {
        printRow([run.title, run.mode, run.level], [], `failed: ${explain(error)}`);
      }
    }
  };
  await Promise.all(Array.from({ length: atOnce }, soakRemaining));
  const seconds = (performance.now() - startedAtMs) / 1000;
  await servers.stop();
  const isClean = summarize(runs, results);
  const commits = sum(results.map(columns.commits));
  console.log(
    `${commits} commits in ${Math.round(seconds)} s, ${Math.round(commits / seconds)} a second`,
  );
  return isClean;
}

function readPlan(): SoakPlan {
  try {
    return planSoak(process.argv.slice(2));
  } catch (error) {
    console.error(`${messageOf(error)}\n${usage}`);
    process.exit(2);
  }
}

process.exit((await soak(readPlan())) ? 0 : 1);
