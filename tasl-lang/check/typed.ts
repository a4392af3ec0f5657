/** A checked expression, and the ways to give it the type that its context wants. */
import { Decimal } from '../../values/decimal.js';
import { hasCode } from '../../values/errors.js';
import { readText } from '../../values/scalars.js';
import { isScalarKind, type ValueType } from '../../values/types.js';
import type { Expression, NumberKind } from '../expression.js';
import type { Position } from '../position.js';
import { Problem } from '../problem.js';
import { changesValues, commonType, describeType, isJson, isNumberKind } from './types.js';
import { nonNull, nullable, undecided, widens } from './types.js';

export interface Typed {
  readonly expression: Expression;
  readonly type: ValueType;
  readonly at: Position;
  /** The digits or the text of a literal, which may adapt to another type. */
  readonly literal?: string;
  /** For a variable or a field of one: `order.customer`. */
  readonly path?: string | undefined;
  /** For a condition: the paths that are not null if it is true, and if it is false. */
  readonly whenTrue?: readonly string[] | undefined;
  readonly whenFalse?: readonly string[] | undefined;
}

/** `what` names the context, as in `the argument "amount"`. */
export function coerce(typed: Typed, to: ValueType, what: string): Typed {
  const coerced = tryCoerce(typed, to);
  if (coerced !== undefined) return coerced;
  const message = `${what} must be ${describeType(to)}, but this is ${describeType(typed.type)}`;
  throw new Problem(typed.at, message, suggestConversion(typed.type, to));
}

export function tryCoerce(typed: Typed, to: ValueType): Typed | undefined {
  const { type: from, at } = typed;
  if (from === to) return typed;
  const adapted = adaptLiteral(typed, nonNull(to));
  if (adapted !== undefined) return { expression: adapted, type: to, at };
  if (!widens(from, to)) return undefined;
  if (!changesValues(from, to)) return { ...typed, type: to };
  return { expression: { kind: 'convert', from, to, value: typed.expression, at }, type: to, at };
}

function adaptLiteral({ literal, type, at }: Typed, to: ValueType): Expression | undefined {
  const { kind } = to;
  if (literal === undefined) return undefined;
  if (type.kind === 'text' && (kind === 'date' || kind === 'timestamp')) {
    atCompileTime(at, () => readText(kind, literal));
    return { kind: 'constant', type: kind, text: literal };
  }
  if (!isNumberKind(type.kind)) return undefined;
  if (kind === 'float' || isJson(to)) return { kind: 'literal', value: exactFloat(literal, at) };
  const isWider = (kind === 'bigint' || kind === 'decimal') && widens(type, to);
  return isWider ? { kind: 'constant', type: kind, text: literal } : undefined;
}

function exactFloat(digits: string, at: Position): number {
  const float = Number(digits);
  if (Number.isFinite(float) && Decimal.from(digits).eq(float)) return float + 0;
  const suggestion = 'round it with float(...), or keep its digits with text(...)';
  throw new Problem(at, 'this number would lose digits as a float or a JSON number', suggestion);
}

/** Reads a constant now, so that a bad one is an error of the spec and not of some later run. */
export function atCompileTime<T>(at: Position, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!hasCode(error, 'bad-input')) throw error;
    throw new Problem(at, error.message, error.hint ?? 'write a value that the type can hold');
  }
}

const nullAdvice = 'it may be null: test it with "!= null" first, or give a default with ??';

export function suggestConversion(from: ValueType, to: ValueType): string {
  const [source, target] = [nonNull(from), nonNull(to)];
  if (source === undecided) return `only a type that ends in ? may be null`;
  if (widens(source, to)) return nullAdvice;
  const isWhole = target.kind === 'int' || target.kind === 'bigint';
  if (isWhole && (source.kind === 'decimal' || source.kind === 'float')) {
    return `convert it with ${target.kind}(...), after round(...) if it may have a fraction`;
  }
  if (canConvert(source, target)) return `convert it with ${target.kind}(...)`;
  if (target.kind === 'bool') return 'compare it with something, as in x > 0 or x != null';
  return `give a value of the type ${describeType(to)}`;
}

/** Whether a function such as `int(...)` accepts the type. */
export function canConvert({ kind: from }: ValueType, { kind: to }: ValueType): boolean {
  if (!isScalarKind(from) || !isScalarKind(to)) return false;
  if (from === to || from === 'text' || from === 'json' || to === 'text') return true;
  return isNumberKind(from) && isNumberKind(to);
}

/** The one type that all the values can take. `what` names them, as in `the items of a list`. */
export function unify(values: readonly Typed[], what: string): ValueType {
  let type = undecided;
  for (const [index, value] of values.entries()) {
    const next = commonType(type, value.type) ?? adaptedType(type, value, values, index);
    if (next === undefined) {
      const types = `${describeType(type)} and ${describeType(value.type)}`;
      const message = `${what} must have one type, but they are ${types}`;
      throw new Problem(value.at, message, suggestConversion(value.type, type));
    }
    type = next;
  }
  return type;
}

/** Where types have nothing in common, the literals on one side may still adapt to the other. */
function adaptedType(
  soFar: ValueType,
  value: Typed,
  values: readonly Typed[],
  index: number,
): ValueType | undefined {
  const mayBeNull = soFar.kind === 'nullable' || value.type.kind === 'nullable';
  const [earlier, later] = mayBeNull
    ? [nullable(soFar), nullable(value.type)]
    : [soFar, value.type];
  if (tryCoerce(value, earlier) !== undefined) return earlier;
  const allAdapt = values.slice(0, index).every((other) => tryCoerce(other, later) !== undefined);
  return allAdapt ? later : undefined;
}

/** A list, or json that is taken to be one. `what` names the context. */
export function asList(typed: Typed, what: string): { expression: Expression; item: ValueType } {
  const { expression, type, at } = typed;
  if (type.kind === 'list') return { expression, item: type.of };
  if (type.kind === 'json') {
    const to: ValueType = { kind: 'list', of: type };
    return { expression: { kind: 'convert', from: type, to, value: expression, at }, item: type };
  }
  throw wrongKind(typed, `${what} needs a list`, 'write a list as [a, b]');
}

/** `what` names the operator or function that wants a number. */
export function numberKindOf(typed: Typed, what: string): NumberKind {
  const { kind } = typed.type;
  if (isNumberKind(kind)) return kind;
  const convert = 'convert it with decimal(...), or the other side with text(...)';
  const suggestion = kind === 'text' ? convert : 'give an int, a bigint, a decimal or a float';
  throw wrongKind(typed, `${what} needs a number`, suggestion);
}

/** The error for a context that accepts several types, but not this one. */
export function wrongKind({ type, at }: Typed, need: string, suggestion: string): Problem {
  const message = `${need}, but this is ${describeType(type)}`;
  if (type.kind === 'nullable') return new Problem(at, message, nullAdvice);
  const convert = 'say what it holds with int(...), decimal(...), text(...) or the like';
  return new Problem(at, message, isJson(type) ? convert : suggestion);
}
