/** What a run amounts to, as `--json` gives it and as text. */
import type { OrderMode } from '../../values/modes.js';
import { checkHistory, type CheckResult } from './checker/check.js';
import type { History } from './checker/history.js';
import type { LevelTally, Tally } from './workload/workload.js';

export interface Report extends CheckResult {
  readonly verdict: 'clean' | 'anomalies' | 'inconclusive';
  readonly seed: number;
  readonly mode: OrderMode;
  readonly databases: readonly string[];
  readonly seconds: number;
  readonly commits: number;
  readonly spanning: number;
  readonly retries: number;
  readonly refusals: number;
  /** Appends that were committed early, and then undone. */
  readonly undone: number;
  readonly outsideCommits: Readonly<Record<string, number>>;
  readonly levels: readonly Readonly<LevelTally>[];
  /** By SQL database: how often its table was rewritten. */
  readonly migrations: Readonly<Record<string, number>>;
  /** Why finding nothing would mean little. */
  readonly doubts: readonly string[];
}

export interface Observation extends Pick<Report, 'seed' | 'mode' | 'seconds'> {
  readonly history: History;
  readonly tally: Tally;
  readonly wantedCommits: number;
  readonly hasOutside: boolean;
  readonly hasMigrations: boolean;
}

/** Below these, a run without any enforcement could well come out clean too. */
const least = { commits: 200, dependencies: 50, outsideCommits: 10 };

export function judge(observation: Observation): Report {
  const { seed, mode, seconds, history, tally } = observation;
  const { dependencies, findings } = checkHistory(history);
  const doubts = doubtsOf(observation, dependencies);
  const unlessFound = doubts.length > 0 ? 'inconclusive' : 'clean';
  return {
    verdict: findings.length > 0 ? 'anomalies' : unlessFound,
    seed,
    mode,
    databases: [...tally.outsideCommits.keys()],
    seconds,
    ...tally,
    outsideCommits: Object.fromEntries(tally.outsideCommits),
    migrations: Object.fromEntries(tally.migrations),
    undone: Object.values(history.finalLists)
      .flat()
      .filter((value) => value < 0).length,
    dependencies,
    findings,
    doubts,
  };
}

function doubtsOf(observation: Observation, dependencies: Report['dependencies']): string[] {
  const { tally, wantedCommits, hasOutside, hasMigrations } = observation;
  const doubts: string[] = [];
  const require = (count: number, needed: number, what: string): void => {
    if (count < needed) doubts.push(`${what}: ${count}, where ${needed} are needed`);
  };
  if (tally.commits < wantedCommits) doubts.push('the run was interrupted');
  require(tally.commits, least.commits, 'commits');
  for (const [kind, count] of Object.entries(dependencies)) {
    require(count, least.dependencies, `${kind} dependencies`);
  }
  for (const [database, count] of hasOutside ? tally.outsideCommits : []) {
    require(count, least.outsideCommits, `outside commits at ${database}`);
  }
  for (const { level, outsideCommits } of hasOutside ? tally.levels : []) {
    require(outsideCommits, least.outsideCommits, `outside commits at the level ${level}`);
  }
  for (const [database, count] of hasMigrations ? tally.migrations : []) {
    if (count === 0) doubts.push(`no migration got through at ${database}`);
  }
  return doubts;
}
