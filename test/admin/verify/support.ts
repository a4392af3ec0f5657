import { describeReport } from '../../../cli/commands/verify-report.js';
import type { Target } from '../../../admin/verify/scratch/database.js';
import { defaultLoad, verifyDatabases } from '../../../admin/verify/verify.js';
import type { Verification, VerifyOptions } from '../../../admin/verify/verify.js';
import type { TestDatabase } from '../../support/databases.js';
import { testHost } from '../../support/host.js';
import { keepEvidence } from './combinations.js';

type Options = Partial<VerifyOptions> & { seed: number };

/** A short run, which must be able to clean up after itself. */
export async function verifyBriefly(
  targets: readonly Target[],
  options: Options,
): Promise<Verification> {
  const leftovers: string[] = [];
  try {
    return await verifyDatabases({
      ...defaultLoad,
      commits: 250,
      mode: 'normal-commit',
      targets,
      host: testHost(),
      onLeftover: (description) => leftovers.push(description),
      ...options,
    });
  } finally {
    expect(leftovers).toEqual([]);
  }
}

export function expectClean(verification: Verification): void {
  const { report } = verification;
  const evidence = report.verdict === 'anomalies' ? [keepEvidence(verification)] : [];
  const trouble = report.verdict === 'clean' ? [] : [...describeReport(report), ...evidence];
  expect(trouble).toEqual([]);
}

const listTables = {
  postgres: "SELECT tablename AS name FROM pg_tables WHERE schemaname = 'public'",
  mysql: 'SELECT table_name AS name FROM information_schema.tables WHERE table_schema = DATABASE()',
  sqlite: "SELECT name FROM sqlite_schema WHERE type = 'table'",
};

export async function tablesOf(database: TestDatabase): Promise<string[]> {
  const { kind } = database;
  const rows = await database.query(listTables[kind === 'postgres-unprepared' ? 'postgres' : kind]);
  return rows.map(({ name }) => name);
}

/** For a database that nothing but `verify` has used. The agent's own tables stay, empty. */
export async function expectNoTrace(database: TestDatabase): Promise<void> {
  expect((await tablesOf(database)).filter((name) => name.includes('verify'))).toEqual([]);
  expect(await database.preparedTransactions()).toEqual([]);
  expect(await database.query('SELECT * FROM mongrel_owners')).toEqual([]);
  expect(await database.query('SELECT * FROM mongrel_markers')).toEqual([]);
}
