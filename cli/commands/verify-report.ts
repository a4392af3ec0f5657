/** The report of `mongrel verify`, as text. */
import type { Anomaly, AnomalyKind } from '../../admin/verify/checker/history.js';
import type { Report } from '../../admin/verify/report.js';
import type { LevelTally } from '../../admin/verify/workload/workload.js';
import { formatTable } from '../terminal/table.js';

const meanings: Record<AnomalyKind, string> = {
  G0: 'a cycle of appends',
  G1c: 'a cycle of appends and reads',
  'G-single': 'a cycle with one read that missed an append',
  'G2-item': 'a cycle with several reads that missed an append',
  'aborted-read': 'an aborted append was seen',
  'intermediate-read': 'part of a transaction was seen',
  'lost-append': 'a committed append is gone',
  'doubled-append': 'an append landed twice',
  'unwritten-value': 'a value came from nowhere',
  'wrong-undo': 'an append was undone without cause',
  'incompatible-order': 'a list was seen in two orders',
  'own-appends': 'a transaction misread its own appends',
  'empty-table': 'a step acted on a table that only looked empty',
};

export function describeReport(report: Report): string[] {
  const counted = (counts: Readonly<Record<string, number>>): string =>
    Object.entries(counts)
      .map(([name, count]) => `${name} ${count}`)
      .join(', ');
  const isMigrated = Object.values(report.migrations).some((count) => count > 0);
  const rows = [
    ['mode', report.mode],
    ['seed', String(report.seed)],
    ['commits', `${report.commits} in ${report.seconds} s, ${report.spanning} across databases`],
    ['retries', String(report.retries)],
    ['refusals', String(report.refusals)],
    ['undone appends', String(report.undone)],
    ['outside commits', counted(report.outsideCommits)],
    ...report.levels.map(describeLevel),
    ...(isMigrated ? [['migrations', counted(report.migrations)]] : []),
    ['dependencies', counted(report.dependencies)],
  ];
  return [...formatTable(rows), '', ...describeVerdict(report)];
}

function describeLevel({ level, checked, commits, outsideCommits }: LevelTally): string[] {
  const counts = `${commits} global and ${outsideCommits} outside commits`;
  return [`level ${level}`, `${counts}; the order of ${checked} transactions is checked`];
}

function describeVerdict({ verdict, findings, doubts }: Report): string[] {
  if (verdict === 'clean') return ['No anomaly was found.'];
  if (verdict === 'anomalies') return findings.flatMap(describeAnomaly);
  return ['Inconclusive: too little was observed.', ...doubts.map((doubt) => `  ${doubt}`)];
}

function describeAnomaly({ kind, count, example }: Anomaly): string[] {
  const times = count === 1 ? 'once' : `${count} times`;
  return [`${kind}, ${times}: ${meanings[kind]}`, ...example.map((line) => `  ${line}`)];
}
