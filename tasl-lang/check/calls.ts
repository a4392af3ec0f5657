/** Step calls: the step and its arguments are checked against the catalog. */
import type { StepSignature } from '../../values/catalog.js';
import { quoted } from '../../values/text.js';
import { formatFields, ownField, type Fields } from '../../values/types.js';
import type { Expression } from '../expression.js';
import type { CallNode } from '../plan.js';
import type { Position } from '../position.js';
import { Problem } from '../problem.js';
import type { Named, Term, TermOf } from '../syntax/tree.js';
import { measure } from './measure.js';
import type { Frame } from './frame.js';
import { inOrder } from './hoist.js';
import { omittedFields, type NamedTyped } from './literals.js';
import { suggest } from './report.js';
import { coerce, type Typed } from './typed.js';

type Call = TermOf<'step'>;
/** Of a step or of an interaction. */
type AnyCall = TermOf<'step' | 'nested'>;

/** Adds the call to the frame, in a transaction of its own unless it is inside one. */
export function checkCall(frame: Frame, call: Call, variable?: string): StepSignature {
  const node = buildCall(frame, call, variable);
  const name = `${node.database}.${node.step}`;
  frame.context.sites.set(node, { text: name, at: call.at });
  frame.nodes.push(
    frame.inside.transaction ? node : { kind: 'transaction', name, at: call.at, body: [node] },
  );
  return node.signature;
}

/** Adds to the frame only the calls in its arguments. */
export function buildCall(frame: Frame, call: Call, variable?: string): CallNode {
  refuseInHolds(frame, call.at);
  const { database, step, signature } = findStep(frame, call);
  const args = checkArguments(frame, call, signature.args.fields);
  const target = variable === undefined ? {} : { variable };
  return { kind: 'call', database, step, signature, args, ...target };
}

export function refuseInHolds(frame: Frame, at: Position): void {
  if (!frame.inside.holds) return;
  const suggestion = 'call it before with let, or let the step before "as" return what is needed';
  throw new Problem(at, 'the condition after "holds" cannot make a call', suggestion);
}

/** The result goes into `slot`, or else into a temporary. */
export function checkCallForValue(
  frame: Frame,
  call: Call,
  slot = frame.context.freshSlot(),
): Typed {
  const { returns } = checkCall(frame, call, slot);
  if (returns === undefined) {
    const suggestion = 'call it as a statement, or declare "returns" in its step library';
    throw new Problem(call.at, `${nameOf(call)} returns nothing`, suggestion);
  }
  return { expression: { kind: 'variable', name: slot }, type: returns, at: call.at };
}

function nameOf(call: AnyCall): string {
  return call.kind === 'step' ? `${call.database.text}.${call.step.text}` : call.name.text;
}

export function findStep(
  frame: Frame,
  call: Call,
): Pick<CallNode, 'database' | 'step' | 'signature'> {
  const { catalogs } = frame.context;
  const found = findComposed([...catalogs], call.database.text);
  if (found === undefined) {
    const isVariable = frame.scope.find(call.database.text) !== undefined;
    const suggestion = isVariable
      ? 'values have no methods; write a function as length(x)'
      : suggest(call.database.text, catalogs.keys(), 'add it to "databases" in mongrel.yaml');
    throw new Problem(call.at, `unknown database ${quoted(call.database.text)}`, suggestion);
  }
  const [database, catalog] = found;
  const entry = findComposed(Object.entries(catalog), call.step.text);
  if (entry !== undefined) {
    frame.report.charge(measure(entry[1]).bytes, call.at);
    return { database, step: entry[0], signature: entry[1] };
  }
  const suggestion = suggest(call.step.text, Object.keys(catalog), 'its step library is empty');
  throw new Problem(call.step.at, `${database} has no step ${quoted(call.step.text)}`, suggestion);
}

/** The plan keeps the catalog's own spelling, which another editor may have left decomposed. */
function findComposed<T>(entries: readonly [string, T][], name: string): [string, T] | undefined {
  return entries.find(([key]) => key === name) ?? entries.find(([key]) => key.normalize() === name);
}

export function checkArguments(frame: Frame, call: AnyCall, wanted: Fields): Expression {
  const given = checkGivenArguments(frame, call, wanted);
  // A misspelt name would otherwise be reported twice, as unknown and as missing.
  if (call.args.every(({ name }) => Object.hasOwn(wanted, name.text)))
    reportMissing(frame, call, wanted);
  return recordOf([...given, ...omittedFields(given, wanted, call.at)], call.at);
}

export function checkGivenArguments(frame: Frame, call: AnyCall, wanted: Fields): NamedTyped[] {
  const { report } = frame;
  const names = call.args.map((arg) => arg.name);
  report.requireDistinct(names, 'argument');
  return inOrder(frame, call.args, (next, arg) =>
    report.attempt(() => checkArgument(next, call, arg, wanted)),
  ).filter((arg) => arg !== undefined);
}

export function recordOf(args: readonly NamedTyped[], at: Position): Expression {
  const fields = args.map(({ name, expression }) => ({ name, value: expression }));
  return { kind: 'record', fields, at };
}

function checkArgument(frame: Frame, call: AnyCall, arg: Named<Term>, wanted: Fields): NamedTyped {
  const { text: name, at } = arg.name;
  const type = ownField(wanted, name);
  if (type === undefined) {
    const suggestion = suggest(name, Object.keys(wanted), 'it takes no arguments');
    throw new Problem(at, `${nameOf(call)} has no argument ${quoted(name)}`, suggestion);
  }
  return { ...coerce(frame.term(arg.value, type), type, `the argument ${quoted(name)}`), name };
}

function reportMissing(frame: Frame, call: AnyCall, wanted: Fields): void {
  const given = new Set(call.args.map((arg) => arg.name.text));
  const missing = Object.entries(wanted)
    .filter(([name, type]) => type.kind !== 'nullable' && !given.has(name))
    .map(([name]) => quoted(name));
  if (missing.length === 0) return;
  const noun = missing.length === 1 ? 'argument' : 'arguments';
  const message = `${nameOf(call)} needs the ${noun} ${missing.join(', ')}`;
  const { at } = call.kind === 'step' ? call.step : call.name;
  frame.report.error(at, message, `it takes (${formatFields(wanted)})`);
}
