/** Checks what a step library exports, and turns it into steps with signatures. */
import { createHash } from 'node:crypto';
import type { Catalog, StepEffect, StepSignature } from '../values/catalog.js';
import { MongrelError } from '../values/errors.js';
import { canonicalJson, describeValue, isPlainObject } from '../values/json.js';
import { suggestName } from '../values/suggest.js';
import { isName, quoted } from '../values/text.js';
import { ownField, parseDeclaredType, type RecordValue, type Value } from '../values/types.js';
import type { StepDatabase } from '../values/step-database.js';

export interface Step {
  readonly name: string;
  readonly signature: StepSignature;
  readonly run: (db: StepDatabase, args: RecordValue) => unknown;
  readonly undo?: Undo | undefined;
}

interface Undo {
  readonly step: string;
  readonly args?: ((args: RecordValue, result: Value) => unknown) | undefined;
}

export type Library = ReadonlyMap<string, Step>;

export function catalogOf(library: Library): Catalog {
  return Object.fromEntries([...library].map(([name, step]) => [name, step.signature]));
}

/** Errors name the place as a path, such as `steps.withdraw.undo`. */
export function readLibrary(exported: unknown): Library {
  if (!isPlainObject(exported) || Object.keys(exported).length === 0) {
    throw bad('the default export', 'expected an object', 'write export default { steps: { } }');
  }
  const steps = objectAt(objectAt(exported, 'the default export', ['steps'])['steps'], 'steps');
  const library = new Map<string, Step>();
  for (const [name, declared] of Object.entries(steps)) {
    library.set(name.normalize(), readStep(name.normalize(), declared));
  }
  for (const step of library.values()) checkUndo(step, library);
  return library;
}

const stepKeys = ['args', 'returns', 'run', 'undo', 'readOnly', 'retriable'];

function readStep(name: string, value: unknown): Step {
  if (!isName(name)) {
    throw bad('steps', `${quoted(name)} cannot be a name`, 'use letters, digits and underscores');
  }
  const place = `steps.${name}`;
  const declared = objectAt(value, place, stepKeys);
  const undo = declared['undo'] === undefined ? undefined : readUndo(declared['undo'], place);
  const run = functionAt(declared['run'], `${place}.run`).bind(declared);
  return { name, signature: readSignature(declared, undo, place), run, undo };
}

function readSignature(
  declared: Record<string, unknown>,
  undo: Undo | undefined,
  place: string,
): StepSignature {
  const args = parseDeclaredType(declared['args'] ?? {}, `${place}.args`);
  if (args.kind !== 'record') {
    throw bad(`${place}.args`, 'expected types by name', "write args: { account: 'int' }");
  }
  const returns =
    declared['returns'] === undefined
      ? {}
      : { returns: parseDeclaredType(declared['returns'], `${place}.returns`) };
  const retriable = flagAt(declared['retriable'], `${place}.retriable`);
  const readOnly = flagAt(declared['readOnly'], `${place}.readOnly`);
  if (readOnly && undo !== undefined) {
    throw bad(place, 'a readOnly step has nothing to undo', 'remove one of readOnly and undo');
  }
  const effect = effectOf(readOnly, undo, retriable);
  const signature = { args, ...returns, effect, retriable };
  const digest = createHash('sha256').update(canonicalJson(signature)).digest('hex');
  return { ...signature, fingerprint: digest.slice(0, 16) };
}

function effectOf(readOnly: boolean, undo: Undo | undefined, retriable: boolean): StepEffect {
  if (readOnly) return 'read';
  if (undo !== undefined) return 'undoable';
  return retriable ? 'lasting' : 'pivot';
}

function readUndo(value: unknown, stepPlace: string): Undo {
  const place = `${stepPlace}.undo`;
  if (!isPlainObject(value)) {
    const hint = "write undo: { step: 'deposit', args: (args, result) => args }";
    throw bad(place, `expected an object, but got ${describeValue(value)}`, hint);
  }
  const { step, args } = objectAt(value, place, ['step', 'args']);
  if (typeof step !== 'string') {
    throw bad(`${place}.step`, `expected the name of a step, but got ${describeValue(step)}`);
  }
  return {
    step: step.normalize(),
    args: args === undefined ? undefined : functionAt(args, `${place}.args`),
  };
}

function checkUndo({ name, signature, undo }: Step, library: Library): void {
  if (undo === undefined) return;
  const place = `steps.${name}.undo`;
  const target = library.get(undo.step)?.signature;
  if (target === undefined) {
    const hint = suggestName(undo.step, library.keys());
    throw bad(`${place}.step`, `there is no step ${quoted(undo.step)}`, hint);
  }
  if (target.effect === 'read') {
    throw bad(`${place}.step`, `${undo.step} is readOnly, so it can undo nothing`);
  }
  if (undo.args !== undefined) return;
  for (const [argument, type] of Object.entries(target.args.fields)) {
    if (type.kind === 'nullable' || ownField(signature.args.fields, argument)) continue;
    const cause = `${undo.step} needs the argument ${argument}, which ${name} does not have`;
    throw bad(place, cause, 'add args: (args, result) => ({ ... })');
  }
}

function objectAt(value: unknown, place: string, keys?: string[]): Record<string, unknown> {
  if (!isPlainObject(value))
    throw bad(place, `expected an object, but got ${describeValue(value)}`);
  const unknown = Object.keys(value).find((key) => keys?.includes(key) === false);
  if (unknown === undefined) return value;
  throw bad(place, `unknown key ${quoted(unknown)}`, suggestName(unknown, keys ?? []));
}

function functionAt(value: unknown, place: string): (...args: unknown[]) => unknown {
  if (typeof value === 'function') return value as (...args: unknown[]) => unknown;
  throw bad(place, `expected a function, but got ${describeValue(value)}`);
}

function flagAt(value: unknown, place: string): boolean {
  if (value === undefined || typeof value === 'boolean') return value === true;
  throw bad(place, `expected true or false, but got ${describeValue(value)}`);
}

function bad(place: string, cause: string, hint?: string): MongrelError {
  return new MongrelError('bad-input', `${place}: ${cause}`, { hint });
}
