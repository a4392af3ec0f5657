/** Calls one step: JSON forms in, JSON forms out, and the user's code in between. */
import { fromJsonForm, fromStepResult, toJsonForm } from '../values/convert.js';
import { MongrelError, hasCode, inContext, messageOf } from '../values/errors.js';
import { encodeJson, isPlainObject } from '../values/json.js';
import type { Json, RecordValue } from '../values/types.js';
import type { StepDatabase } from '../values/step-database.js';
import type { Library, Step } from './library.js';

/** A step with its arguments, as a compensation record keeps it. */
export interface StepCall {
  readonly step: string;
  readonly args: Json;
}

export function findStep(library: Library, name: string): Step {
  const step = library.get(name);
  if (step !== undefined) return step;
  throw new MongrelError('step-changed', `the step library no longer has ${name}`);
}

/** An undo record may be older than the step, and hold null for an argument that it has since lost. */
export function readArgs(step: Step, args: Json): RecordValue {
  const type = step.signature.args;
  const isLost = ([name, value]: [string, unknown]): boolean =>
    value === null && !Object.hasOwn(type.fields, name);
  const entries = isPlainObject(args) ? Object.entries(args) : [];
  const given = entries.some(isLost)
    ? Object.fromEntries(entries.filter((entry) => !isLost(entry)))
    : args;
  try {
    return fromJsonForm(type, given, 'args') as RecordValue;
  } catch (error) {
    throw inContext(`the arguments of ${step.name} have changed`, error, 'step-changed');
  }
}

/** Runs the step's code. A refusal stands even if the step catches it. `beforeRefusal` may throw. */
export async function runStep(
  step: Step,
  database: Omit<StepDatabase, 'refuse'>,
  args: RecordValue,
  beforeRefusal?: () => void,
): Promise<unknown> {
  let refusal: MongrelError | undefined;
  const refuse = (reason: unknown): never => {
    beforeRefusal?.();
    throw (refusal ??= new MongrelError('refused', messageOf(reason ?? 'refused')));
  };
  let returned: unknown;
  try {
    returned = await step.run({ ...database, refuse }, args);
  } catch (error) {
    throw refusal ?? asStepError(error);
  }
  if (refusal !== undefined) throw refusal;
  return returned;
}

function asStepError(error: unknown): MongrelError {
  if (hasCode(error, 'conflict', 'lock-timeout', 'unreachable', 'failed')) return error;
  const hint = error instanceof MongrelError ? error.hint : undefined;
  return new MongrelError('failed', messageOf(error), { hint, cause: error });
}

export interface StepOutput {
  readonly resultJson: string;
  readonly undo: StepCall | undefined;
}

/** Converts what the step returned, and works out its undo while it can still be rolled back. */
export function readOutput(library: Library, call: StepCall, returned: unknown): StepOutput {
  const step = findStep(library, call.step);
  const { returns } = step.signature;
  try {
    const result = returns === undefined ? null : fromStepResult(returns, returned, 'result');
    const resultJson = encodeJson(returns === undefined ? null : toJsonForm(returns, result));
    if (step.undo === undefined) return { resultJson, undo: undefined };
    // Read afresh, since the step may have changed the objects that it was given.
    const args = readArgs(step, call.args);
    const wanted = findStep(library, step.undo.step).signature.args;
    const given = step.undo.args === undefined ? args : step.undo.args(args, result);
    const undoArgs = toJsonForm(wanted, fromStepResult(wanted, given, 'undo.args'));
    return { resultJson, undo: { step: step.undo.step, args: undoArgs } };
  } catch (error) {
    throw asStepError(error);
  }
}
