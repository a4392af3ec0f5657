import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { diagnoseProject } from '../../../admin/doctor/doctor.js';
import type { ReportedFinding } from '../../../admin/doctor/findings.js';
import { systemClock, type Clock } from '../../../host/clock.js';
import { limits } from '../../../values/limits.js';
import { writeProject } from '../../support/cli.js';
import type { Cluster } from '../../support/cluster.js';
import { testHost } from '../../support/host.js';

const steps = 'mongrel/steps/bank';

/** The configuration file of a project with these databases. */
export function projectOf(databases: Record<string, any>, coordinator = {}, folder?: string) {
  const settings = Object.entries(databases).map(([name, { url, settings }]) => [
    name,
    // The tests' servers are not in UTC, of which doctor would warn.
    { url, steps, ...(url.includes('@') && { timezone: 'server' }), ...settings },
  ]);
  const files = { 'mongrel.yaml': { coordinator, databases: Object.fromEntries(settings) } };
  return join(writeProject(files, folder), 'mongrel.yaml');
}

/** A project whose state and logs are the cluster's. */
export function projectOn(cluster: Cluster, databases: Record<string, any>) {
  const file = projectOf(databases);
  symlinkSync(cluster.folder, join(file, '../.mongrel'));
  return file;
}

export const examine = (file: string) => diagnoseProject(file, testHost(), 0);

export async function findingsOf(file: string, check: string) {
  return (await examine(file)).filter((finding) => finding.check === check);
}

export const troubles = (findings: ReportedFinding[]) =>
  findings.filter(({ level }) => level === 'error' || level === 'warning');

/** Runs the statements that the findings advise, as they stand. */
export async function follow(
  findings: ReportedFinding[],
  query: (sql: string) => Promise<unknown>,
) {
  const statements = findings.flatMap(({ mend }) => mend).filter((line) => line.endsWith(';'));
  expect(statements).not.toEqual([]);
  for (const statement of statements) await query(statement);
}

/** Stops everything as a crash would, while the coordinator is held at a point. */
export async function crash(cluster: Cluster, names: string[]) {
  for (const name of names) await cluster.stopAgent(name);
  await cluster.stopCoordinator();
}

/** Cuts short the back-off between failures, and a stopping coordinator's wait for what is held. */
export const hasty: Clock = {
  ...systemClock,
  after(delayMs, callback) {
    const isPause = delayMs === limits.stopMs || !Number.isInteger(delayMs);
    // An attempt that is held for good never cancels its time limit, which must not keep jest up.
    const timer = setTimeout(callback, isPause ? Math.min(delayMs, 20) : delayMs).unref();
    return () => clearTimeout(timer);
  },
};
