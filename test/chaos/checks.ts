/** The guarantees, as checks on the evidence. Each gives a sentence for every breach. */
import { checkHistory } from '../../admin/verify/checker/check.js';
import type { Run } from '../../client/types.js';
import { bankTotal } from './bank.js';
import type { Evidence } from './evidence.js';
import { historyOf } from './history.js';
import {
  emptyTablesBelieved,
  halvesSeen,
  lostOutsideWrites,
  wrongShares,
} from './neighbour-checks.js';
import { hasWorked } from './neighbours.js';
import { workloads, type ExpectedEffect, type Order } from './orders.js';
import { openingBalance, sites } from './sites.js';

const checks = {
  'run lost': lostRuns,
  'outcome changed': changedOutcomes,
  'run not ended': unendedRuns,
  'wrong outcome': wrongOutcomes,
  'effect lost or doubled': wrongEffects,
  'wrong balance': wrongBalances,
  'wrong share': wrongShares,
  'half a transfer seen': halvesSeen,
  'outside write lost': lostOutsideWrites,
  'empty table believed': emptyTablesBelieved,
  'not serializable': anomalies,
  'left prepared': leftPrepared,
  'no progress': lackOfProgress,
  'unexpected error': ({ surprises }: Evidence) => surprises,
};

export interface Breach {
  readonly check: keyof typeof checks;
  readonly detail: string;
}

export function judge(evidence: Evidence): Breach[] {
  return Object.entries(checks).flatMap(([check, find]) =>
    [...find(evidence)].map((detail) => ({ check, detail }) as Breach),
  );
}

function hasEnded(run: Run | undefined): run is Run {
  return run?.status === 'committed' || run?.status === 'aborted';
}

function shown(run: Run): string {
  return JSON.stringify([run.status, run.result, run.reason]);
}

function* lostRuns({ runs }: Evidence) {
  for (const { id, heard, final } of runs) {
    if (heard && !final) yield `${id} was acknowledged as ${heard.status}, and is unknown now`;
  }
}

function* changedOutcomes({ runs }: Evidence) {
  for (const { id, heard, final } of runs) {
    if (!hasEnded(heard) || !final || shown(heard) === shown(final)) continue;
    yield `${id} was acknowledged as ${shown(heard)}, and is ${shown(final)} now`;
  }
}

function* unendedRuns({ runs }: Evidence) {
  for (const { id, final } of runs) {
    if (final && !hasEnded(final)) yield `${id} is ${shown(final)}`;
  }
}

/** This also holds every audit to the bank's total. */
function* wrongOutcomes({ runs }: Evidence) {
  for (const { id, order, final } of runs) {
    if (!hasEnded(final) || endedAsOrdered(order, final)) continue;
    yield `${id} ended as ${shown(final)}, not with ${order.reason ?? order.result ?? 'a commit'}`;
  }
}

function endedAsOrdered(order: Order, { status, result, reason }: Run): boolean {
  if (order.reason !== null) return status === 'aborted' && reason === order.reason;
  return status === 'committed' && (order.result === undefined || result === order.result);
}

function* wrongEffects({ runs, contents }: Evidence) {
  const tallies = new Map<string, { done: number; undone: number; expected?: ExpectedEffect }>();
  const tallyOf = (run: string, item: string, site: string) => {
    const name = `the ${item} of ${run} at ${site}`;
    if (!tallies.has(name)) tallies.set(name, { done: 0, undone: 0 });
    return tallies.get(name)!;
  };
  for (const { id, order } of runs) {
    for (const each of order.effects ?? []) tallyOf(id, each.item, each.site).expected = each;
  }
  for (const site of sites) {
    for (const { run, item, kind } of contents[site].effects) tallyOf(run, item, site)[kind] += 1;
  }
  for (const [name, { done, undone, expected }] of tallies) {
    if (expected && landedOnce(expected, done, undone)) continue;
    const wanted = expected ? `once and ${expected.isUndone ? 'once' : 'never'}` : 'never';
    yield `${name} was done ${done} and undone ${undone} times, not ${wanted}`;
  }
}

function landedOnce({ isUndone, isEarly }: ExpectedEffect, done: number, undone: number): boolean {
  return (isEarly ? done >= 1 : done === 1) && undone === (isUndone ? done : done - 1);
}

function* wrongBalances({ runs, contents }: Evidence) {
  const total = sum(sites.flatMap((site) => contents[site].balances));
  if (total !== bankTotal) yield `the bank holds ${total}, not ${bankTotal}`;
  const committed = runs.filter(({ final }) => final?.status === 'committed');
  const movements = committed.flatMap(({ order }) => order.movements ?? []);
  for (const site of sites) {
    for (const [account, balance] of contents[site].balances.entries()) {
      const own = movements.filter((each) => each.site === site && each.account === account);
      const expected = openingBalance + sum(own.map(({ amount }) => amount));
      if (balance !== expected) yield `${site} account ${account} has ${balance}, not ${expected}`;
    }
  }
}

function anomalies(evidence: Evidence): string[] {
  const { findings } = checkHistory(historyOf(evidence));
  return findings.map(({ kind, count, example }) => `${count} ${kind}: ${example.join(' ')}`);
}

function leftPrepared({ contents }: Evidence): string[] {
  return sites.flatMap((site) => contents[site].prepared.map((name) => `${name} at ${site}`));
}

/** A system that does nothing breaks no other rule. */
function* lackOfProgress({ rounds, runs, outside, neighbours }: Evidence) {
  for (const { kinds, recoveryMs } of rounds) {
    if (recoveryMs === null) yield `fresh runs did not end after ${kinds.join(' and ')}`;
  }
  for (const workload of workloads) {
    const ended = runs.filter(({ order, final }) => order.workload === workload && hasEnded(final));
    if (ended.length === 0) yield `no run of the ${workload} workload ended`;
  }
  if (!outside.some(({ outcome }) => outcome === 'committed')) {
    yield 'no outside transaction committed';
  }
  for (const site of sites) {
    if (!hasWorked(neighbours[site])) yield `no outside write or no migration succeeded at ${site}`;
  }
}

export function sum(numbers: number[]): number {
  return numbers.reduce((total, each) => total + each, 0);
}
