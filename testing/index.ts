/** `mongrel/testing`. It depends on no test runner: a check that fails rejects. */
import { AssertionError } from 'node:assert';
import { dryRunUndo } from './dry-run.js';
import type { UndoCheck, UndoReport } from './types.js';

export type { UndoCheck, UndoReport } from './types.js';

/**
 * Runs a step and then its undo, and rejects with an AssertionError that lists the differences
 * unless the data is as it would be without both. Everything is rolled back.
 */
export async function checkUndo(check: UndoCheck): Promise<UndoReport> {
  const { report, failure } = await dryRunUndo(check);
  if (failure !== undefined) throw new AssertionError({ message: failure });
  return report;
}
