/** Checks what `checkUndo` is given, where a slip must not quietly weaken the test. */
import type { StepCall } from '../step-libraries/invoke.js';
import { readLibrary, type Library } from '../step-libraries/library.js';
import { loadLibrary } from '../step-libraries/load.js';
import { fromStepResult, refuseUnknownFields, toJsonForm } from '../values/convert.js';
import { MongrelError } from '../values/errors.js';
import { isPlainObject } from '../values/json.js';
import { suggestName } from '../values/suggest.js';
import { quoted } from '../values/text.js';
import type { UndoCheck } from './types.js';

type Expectation = readonly [what: string, holds: (value: unknown) => boolean];

const isText = (value: unknown): boolean => typeof value === 'string';
const text: Expectation = ['a string', isText];
const action: Expectation = ['a function', (value) => typeof value === 'function'];
const names: Expectation = [
  'a list of strings',
  (value) => Array.isArray(value) && value.every(isText),
];

const expectations: Record<keyof UndoCheck, Expectation> = {
  url: text,
  timezone: text,
  steps: ['a step library, or its path', (value) => isText(value) || isPlainObject(value)],
  step: text,
  args: ['an object', isPlainObject],
  setup: action,
  meanwhile: action,
  only: names,
  ignore: names,
};
const required = ['url', 'steps', 'step'];

export async function readCheck(check: UndoCheck): Promise<{ library: Library; call: StepCall }> {
  checkKeys(check);
  const { steps } = check;
  const library = typeof steps === 'string' ? await loadLibrary(steps) : readLibrary(steps);
  const step = library.get(check.step.normalize());
  if (step === undefined) {
    throw bad(`there is no step ${quoted(check.step)}`, suggestName(check.step, library.keys()));
  }
  if (step.undo === undefined) throw bad(`${step.name} has no undo`);
  const type = step.signature.args;
  const given = check.args ?? {};
  refuseUnknownFields(type, Object.keys(given), 'args');
  const args = toJsonForm(type, fromStepResult(type, given, 'args'));
  return { library, call: { step: step.name, args } };
}

function checkKeys(check: unknown): void {
  if (!isPlainObject(check)) throw bad('checkUndo takes an object, with url, steps and step');
  const known = Object.keys(expectations);
  const unknown = Object.keys(check).find((key) => !known.includes(key));
  if (unknown !== undefined) {
    throw bad(`unknown key ${quoted(unknown)}`, suggestName(unknown, known));
  }
  for (const [key, [what, holds]] of Object.entries(expectations)) {
    if (check[key] === undefined && !required.includes(key)) continue;
    if (!holds(check[key])) throw bad(`${key} must be ${what}`);
  }
}

function bad(cause: string, hint?: string): MongrelError {
  return new MongrelError('bad-input', cause, { hint });
}
