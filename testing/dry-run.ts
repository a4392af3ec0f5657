/**
 * An undo is right if these leave the same data. Each is one transaction, which is rolled back.
 *
 *     setup, step, meanwhile, undo
 *     setup,       meanwhile
 */
import type { StepDatabase } from '../values/step-database.js';
import { findStep, readArgs, readOutput, runStep } from '../step-libraries/invoke.js';
import type { StepCall } from '../step-libraries/invoke.js';
import type { Library } from '../step-libraries/library.js';
import { MongrelError, hasCode, inContext, invariant } from '../values/errors.js';
import { decodeJson } from '../values/json.js';
import { printable } from '../values/text.js';
import type { JsonObject } from '../values/types.js';
import { describeDifferences } from './difference.js';
import { readCheck } from './options.js';
import { takeSnapshot, type Snapshot } from './snapshot.js';
import { openDryRunDatabase, type RunStep } from './dry-run-database.js';
import type { UndoCheck, UndoReport } from './types.js';

interface Verdict {
  readonly report: UndoReport;
  readonly failure: string | undefined;
}

interface DryRunResult {
  readonly report: UndoReport;
  readonly before: Snapshot;
  readonly done: Snapshot;
  /** Or the error with which the undo step failed. */
  readonly undone: Snapshot | MongrelError;
}

type TakeSnapshot = (run: RunStep) => Promise<Snapshot>;

const mostLines = 30;

export async function dryRunUndo(check: UndoCheck): Promise<Verdict> {
  const { library, call } = await readCheck(check);
  const database = await openDryRunDatabase(check);
  const snapshot: TakeSnapshot = (run) => run((db) => takeSnapshot(db, database.catalog, check));
  try {
    const result = await database.rolledBack((run) =>
      runWithStep(run, snapshot, check, library, call),
    );
    const expected =
      check.meanwhile === undefined
        ? result.before
        : await database.rolledBack((run) => runWithoutStep(run, snapshot, check));
    return { report: result.report, failure: describeFailure(call, result, expected) };
  } finally {
    await database.close();
  }
}

async function runWithStep(
  run: RunStep,
  snapshot: TakeSnapshot,
  check: UndoCheck,
  library: Library,
  call: StepCall,
): Promise<DryRunResult> {
  await runHook(run, check, 'setup');
  const before = await snapshot(run);
  const { resultJson, undo } = await runCall(run, library, call)
    .then((returned) => readOutput(library, call, returned))
    .catch(rethrowAt(describeCall(call)));
  invariant(undo !== undefined, 'a step with an undo gives its call');
  const done = await snapshot(run);
  await runHook(run, check, 'meanwhile');
  const undone = await runCall(run, library, undo).then(
    () => snapshot(run),
    (error: unknown) => {
      if (hasCode(error, 'refused', 'failed')) return error;
      throw error;
    },
  );
  return { report: { result: decodeJson(resultJson), undo }, before, done, undone };
}

async function runWithoutStep(
  run: RunStep,
  snapshot: TakeSnapshot,
  check: UndoCheck,
): Promise<Snapshot> {
  await runHook(run, check, 'setup');
  await runHook(run, check, 'meanwhile');
  return snapshot(run);
}

function runCall(run: RunStep, library: Library, call: StepCall): Promise<unknown> {
  const step = findStep(library, call.step);
  return run((db) => runStep(step, db, readArgs(step, call.args)));
}

async function runHook(run: RunStep, check: UndoCheck, name: 'setup' | 'meanwhile'): Promise<void> {
  const refuse: StepDatabase['refuse'] = (reason) => {
    throw new MongrelError('refused', reason);
  };
  await run(async (db) => {
    await check[name]?.({ ...db, refuse });
  }).catch(rethrowAt(name));
}

function rethrowAt(context: string): (error: unknown) => never {
  return (error) => {
    throw error instanceof MongrelError ? inContext(context, error) : error;
  };
}

function describeFailure(
  call: StepCall,
  result: DryRunResult,
  expected: Snapshot,
): string | undefined {
  const [step, undo] = [describeCall(call), describeCall(result.report.undo)];
  if (result.undone instanceof MongrelError) {
    return `${step} is not undone: ${undo} ${result.undone.code}: ${printable(result.undone.message)}`;
  }
  const lines = describeDifferences(expected, result.undone);
  if (lines.length > 0) {
    const rest = lines.length > mostLines ? [`and ${lines.length - mostLines} more`] : [];
    const shown = [...lines.slice(0, mostLines), ...rest].map((line) => `  ${printable(line)}`);
    return [`${step} is not undone by ${undo}:`, ...shown].join('\n');
  }
  if (describeDifferences(result.before, result.done).length > 0) return undefined;
  return `${step} changed nothing that is compared, so this shows nothing about its undo`;
}

function describeCall({ step, args }: StepCall): string {
  const pairs = Object.entries(args as JsonObject);
  const shown = pairs.map(([name, value]) => `${name}: ${JSON.stringify(value)}`);
  return printable(`${step}(${shown.join(', ')})`);
}
