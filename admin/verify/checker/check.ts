/** Says whether a history of appends and reads is serializable, and if not, why. It does no I/O. */
import { findCycles } from './cycles.js';
import { explainDependency, findDependencies } from './dependencies.js';
import { Anomalies } from './anomalies.js';
import type { DependencyKind, Anomaly, History } from './history.js';
import { checkLists } from './lists.js';
import { Writes } from './writes.js';

export interface CheckResult {
  readonly dependencies: Readonly<Record<DependencyKind, number>>;
  /** At most one of each kind. Empty if the history is serializable. */
  readonly findings: readonly Anomaly[];
}

export function checkHistory(history: History): CheckResult {
  const writes = new Writes(history);
  const anomalies = new Anomalies();
  checkLists(history, writes, anomalies);
  const found = findDependencies(history, writes, anomalies);
  for (const { kind, edges } of findCycles(writes.nodes.length, found)) {
    anomalies.add(kind, edges.map(explainDependency));
  }
  const dependencies = { 'write-write': 0, 'write-read': 0, 'read-write': 0 };
  for (const { kind } of found) dependencies[kind] += 1;
  return { dependencies, findings: anomalies.all() };
}
