/** Numbers, lists and records as they are written. */
import { Decimal } from '../../values/decimal.js';
import { quoted } from '../../values/text.js';
import { ownField, type Fields, type ValueType } from '../../values/types.js';
import type { Expression } from '../expression.js';
import type { Position } from '../position.js';
import { Problem } from '../problem.js';
import type { Term, TermOf } from '../syntax/tree.js';
import type { Frame } from './frame.js';
import { inOrder } from './hoist.js';
import { suggest } from './report.js';
import { atCompileTime, coerce, tryCoerce, unify, type Typed } from './typed.js';
import { int, isJson, json, nonNull, undecided } from './types.js';

/** The narrowest of int, bigint and decimal that holds the number. */
export function checkNumber(digits: string, at: Position, hint: ValueType | undefined): Typed {
  const literal = atCompileTime(at, () => Decimal.from(digits)).toString();
  const isWhole = /^-?\d+$/.test(digits);
  if (isWhole && Number.isSafeInteger(Number(literal))) {
    return { expression: { kind: 'literal', value: Number(literal) }, type: int, at, literal };
  }
  const isBigint = isWhole && BigInt.asIntN(64, BigInt(literal)) === BigInt(literal);
  const kind = isBigint ? 'bigint' : 'decimal';
  const expression: Expression = { kind: 'constant', type: kind, text: literal };
  const typed: Typed = { expression, type: { kind }, at, literal };
  const wanted = hint && nonNull(hint);
  return wanted?.kind === 'float' ? coerce(typed, wanted, 'the number') : typed;
}

export function checkList(frame: Frame, term: TermOf<'list'>, hint: ValueType | undefined): Typed {
  const wanted = nonNull(hint ?? undecided);
  const itemHint = wanted.kind === 'list' ? wanted.of : jsonOrNothing(wanted);
  const items = inOrder(frame, term.items, (next, item) => checkPart(next, item, itemHint));
  return listOf(items, term.at, 'the items of a list');
}

export function listOf(items: readonly Typed[], at: Position, what: string): Typed {
  const of = unify(items, what);
  const expressions = items.map((item) => coerce(item, of, what).expression);
  return { expression: { kind: 'list', items: expressions, at }, type: { kind: 'list', of }, at };
}

export function checkRecord(
  frame: Frame,
  term: TermOf<'record'>,
  hint: ValueType | undefined,
): Typed {
  const quotedKeys = term.fields.filter((field) => field.isQuoted).map((field) => field.name);
  if (quotedKeys.length === 0) return checkFields(frame, term, hint);
  const unsafe = quotedKeys.find((key) => key.text === '__proto__');
  if (unsafe) throw new Problem(unsafe.at, '"__proto__" cannot be a key', 'choose another key');
  // No record type can name such a field.
  return coerce(checkFields(frame, term, json), json, 'a record with a quoted key');
}

function checkFields(frame: Frame, term: TermOf<'record'>, hint: ValueType | undefined): Typed {
  const wanted = nonNull(hint ?? undecided);
  const wantedFields = wanted.kind === 'record' ? wanted.fields : undefined;
  frame.report.requireDistinct(
    term.fields.map((field) => field.name),
    'field',
  );
  if (wantedFields !== undefined) refuseUnknownFields(term, wantedFields);
  const parts = inOrder(frame, term.fields, (next, { name, value }) => {
    const fieldHint = wantedFields ? ownField(wantedFields, name.text) : jsonOrNothing(wanted);
    return { ...checkPart(next, value, fieldHint), name: name.text };
  });
  const all = [...parts, ...omittedFields(parts, wantedFields ?? {}, term.at)];
  const fields = all.map(({ name, expression }) => ({ name, value: expression }));
  const types = Object.fromEntries(all.map(({ name, type }) => [name, type]));
  const { at } = term;
  return {
    expression: { kind: 'record', fields, at },
    type: { kind: 'record', fields: types },
    at,
  };
}

function refuseUnknownFields(term: TermOf<'record'>, wanted: Fields): void {
  const unknown = term.fields.find(({ name }) => !Object.hasOwn(wanted, name.text))?.name;
  if (unknown === undefined) return;
  const suggestion = suggest(unknown.text, Object.keys(wanted), 'an empty record is expected');
  throw new Problem(unknown.at, `unknown field ${quoted(unknown.text)}`, suggestion);
}

export type NamedTyped = Typed & { readonly name: string };

/** A null for each field that may be null and was left out. */
export function omittedFields(
  given: readonly { readonly name: string }[],
  wanted: Fields,
  at: Position,
): NamedTyped[] {
  const names = new Set(given.map((field) => field.name));
  return Object.entries(wanted)
    .filter(([name, type]) => type.kind === 'nullable' && !names.has(name))
    .map(([name, type]) => ({ name, type, at, expression: { kind: 'literal', value: null } }));
}

/** The parts of json are json. */
function jsonOrNothing(type: ValueType): ValueType | undefined {
  return isJson(type) ? type : undefined;
}

/** A part that does not fit its hint is left as it is, for whoever gave the hint to judge. */
function checkPart(frame: Frame, term: Term, hint: ValueType | undefined): Typed {
  const typed = frame.term(term, hint);
  return (hint && tryCoerce(typed, hint)) ?? typed;
}
