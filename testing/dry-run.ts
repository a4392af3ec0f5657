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
import { openStage, type Act } from './dry-run-database.js';
import type { UndoCheck, UndoReport } from './types.js';

interface Verdict {
  readonly report: UndoReport;
  readonly complaint: string | undefined;
}

interface Performance {
  readonly report: UndoReport;
  readonly before: Snapshot;
  readonly done: Snapshot;
  /** Or the error with which the undo step failed. */
  readonly undone: Snapshot | MongrelError;
}

const mostLines = 30;

export async function rehearseUndo(check: UndoCheck): Promise<Verdict> {
  const { library, call } = await readCheck(check);
  const stage = await openStage(check.url);
  try {
    const seen = await stage.rolledBack((act) => perform(act, check, library, call));
    const expected =
      check.meanwhile === undefined
        ? seen.before
        : await stage.rolledBack((act) => performWithoutStep(act, check));
    return { report: seen.report, complaint: judge(call, seen, expected) };
  } finally {
    await stage.close();
  }
}

async function perform(
  act: Act,
  check: UndoCheck,
  library: Library,
  call: StepCall,
): Promise<Performance> {
  const look = (): Promise<Snapshot> => act((db) => takeSnapshot(db, check));
  await runHook(act, check, 'setup');
  const before = await look();
  const { resultJson, undo } = await runCall(act, library, call)
    .then((returned) => readOutput(library, call, returned))
    .catch(rethrowAt(describeCall(call)));
  invariant(undo !== undefined, 'a step with an undo gives its call');
  const done = await look();
  await runHook(act, check, 'meanwhile');
  const undone = await runCall(act, library, undo).then(look, (error: unknown) => {
    if (hasCode(error, 'refused', 'failed')) return error;
    throw error;
  });
  return { report: { result: decodeJson(resultJson), undo }, before, done, undone };
}

async function performWithoutStep(act: Act, check: UndoCheck): Promise<Snapshot> {
  await runHook(act, check, 'setup');
  await runHook(act, check, 'meanwhile');
  return act((db) => takeSnapshot(db, check));
}

function runCall(act: Act, library: Library, call: StepCall): Promise<unknown> {
  const step = findStep(library, call.step);
  return act((db) => runStep(step, db, readArgs(step, call.args)));
}

async function runHook(act: Act, check: UndoCheck, name: 'setup' | 'meanwhile'): Promise<void> {
  const refuse: StepDatabase['refuse'] = (reason) => {
    throw new MongrelError('refused', reason);
  };
  await act(async (db) => {
    await check[name]?.({ ...db, refuse });
  }).catch(rethrowAt(name));
}

function rethrowAt(place: string): (error: unknown) => never {
  return (error) => {
    throw error instanceof MongrelError ? inContext(place, error) : error;
  };
}

function judge(call: StepCall, seen: Performance, expected: Snapshot): string | undefined {
  const [step, undo] = [describeCall(call), describeCall(seen.report.undo)];
  if (seen.undone instanceof MongrelError) {
    return `${step} is not undone: ${undo} ${seen.undone.code}: ${printable(seen.undone.message)}`;
  }
  const lines = describeDifferences(expected, seen.undone);
  if (lines.length > 0) {
    const rest = lines.length > mostLines ? [`and ${lines.length - mostLines} more`] : [];
    const shown = [...lines.slice(0, mostLines), ...rest].map((line) => `  ${printable(line)}`);
    return [`${step} is not undone by ${undo}:`, ...shown].join('\n');
  }
  if (describeDifferences(seen.before, seen.done).length > 0) return undefined;
  return `${step} changed nothing that is compared, so this shows nothing about its undo`;
}

function describeCall({ step, args }: StepCall): string {
  const pairs = Object.entries(args as JsonObject);
  const shown = pairs.map(([name, value]) => `${name}: ${JSON.stringify(value)}`);
  return printable(`${step}(${shown.join(', ')})`);
}
