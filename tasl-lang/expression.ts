/**
 * Expressions as plans store them: plain JSON, kept for as long as their runs. A kind, operator or
 * function may be added, but the meaning of one that exists never changes.
 *
 * They are pure, since step calls have been moved out into nodes of the plan. They are also fully
 * checked: the operands of an operator have one type, and every conversion is spelled out. So
 * `price * 2`, with a decimal price, is
 *
 *     { kind: 'arithmetic', operator: '*', type: 'decimal', at: { line: 3, column: 21 },
 *       left: { kind: 'variable', name: 'price' },
 *       right: { kind: 'constant', type: 'decimal', text: '2' } }
 *
 * The kinds that can fail, and only those, carry their position in the source as `at`.
 */
import type { ScalarKind, ValueType } from '../values/types.js';
import type { Position } from './position.js';

export type Expression =
  | LiteralExpression
  | ConstantExpression
  | VariableExpression
  | ListExpression
  | RecordExpression
  | FieldExpression
  | IndexExpression
  | MemberExpression
  | ArithmeticExpression
  | ConcatenateExpression
  | CompareExpression
  | NotExpression
  | ShortCircuitExpression
  | ConvertExpression
  | FunctionExpression;

export type NumberKind = 'int' | 'bigint' | 'decimal' | 'float';
export type ArithmeticOperator = '+' | '-' | '*' | '/' | '%';
export type CompareOperator = '==' | '!=' | '<' | '<=' | '>' | '>=' | 'in';
export type ShortCircuitOperator = 'and' | 'or' | '??';
export type FunctionName =
  | 'abs'
  | 'divide'
  | 'length'
  | 'max'
  | 'min'
  | 'negate'
  | 'quotient'
  | 'round'
  | 'sum'
  | InnerFunctionName;
/**
 * These have no name in a spec. `earlier` and `later` move a timestamp by milliseconds, and `trim`
 * drops the zeros that end a decimal's fraction.
 */
type InnerFunctionName = 'earlier' | 'later' | 'trim';

/** A value that JSON holds as it is: null, or a bool, text, int or float. */
export interface LiteralExpression {
  readonly kind: 'literal';
  readonly value: null | boolean | string | number;
}

/** A value that JSON holds as text. */
export interface ConstantExpression {
  readonly kind: 'constant';
  readonly type: 'bigint' | 'decimal' | 'date' | 'timestamp';
  readonly text: string;
}

export interface VariableExpression {
  readonly kind: 'variable';
  readonly name: string;
}

export interface ListExpression {
  readonly kind: 'list';
  readonly items: readonly Expression[];
  readonly at: Position;
}

/** The fields are a list because a store may reorder the keys of a JSON object. */
export interface RecordExpression {
  readonly kind: 'record';
  readonly fields: readonly { readonly name: string; readonly value: Expression }[];
  readonly at: Position;
}

/** A field of a record. */
export interface FieldExpression {
  readonly kind: 'field';
  readonly of: Expression;
  readonly name: string;
}

/** An item of a list, counted from 0. */
export interface IndexExpression {
  readonly kind: 'index';
  readonly of: Expression;
  readonly index: Expression;
  readonly at: Position;
}

/** A part of a json value, by a text or int key. Null if there is no such part. */
export interface MemberExpression {
  readonly kind: 'member';
  readonly of: Expression;
  readonly key: Expression;
}

export interface ArithmeticExpression {
  readonly kind: 'arithmetic';
  readonly operator: ArithmeticOperator;
  /** Of both operands and the result. With `/` it is decimal or float. */
  readonly type: NumberKind;
  readonly left: Expression;
  readonly right: Expression;
  readonly at: Position;
}

/** Two texts or two lists. */
export interface ConcatenateExpression {
  readonly kind: 'concatenate';
  readonly left: Expression;
  readonly right: Expression;
  readonly at: Position;
}

/** With `in`, the right side is a list of the left side's type. */
export interface CompareExpression {
  readonly kind: 'compare';
  readonly operator: CompareOperator;
  readonly left: Expression;
  readonly right: Expression;
}

export interface NotExpression {
  readonly kind: 'not';
  readonly operand: Expression;
}

/** The right side is evaluated only if the left does not decide the result. */
export interface ShortCircuitExpression {
  readonly kind: 'short-circuit';
  readonly operator: ShortCircuitOperator;
  readonly left: Expression;
  readonly right: Expression;
}

/** An implicit widening, or a conversion that the source asks for, such as `int(x)`. */
export interface ConvertExpression {
  readonly kind: 'convert';
  readonly from: ValueType;
  readonly to: ValueType;
  readonly value: Expression;
  readonly at: Position;
}

/** `min`, `max` and `sum` take one list. `round` and `divide` take the decimal places last. */
export interface FunctionExpression {
  readonly kind: 'function';
  readonly name: FunctionName;
  /** Of the result. */
  readonly type: ScalarKind;
  readonly args: readonly Expression[];
  readonly at: Position;
}

/** The expressions directly inside one, in the order in which they are evaluated. */
export function operandsOf(expression: Expression): readonly Expression[] {
  switch (expression.kind) {
    case 'literal':
    case 'constant':
    case 'variable':
      return [];
    case 'list':
      return expression.items;
    case 'record':
      return expression.fields.map((field) => field.value);
    case 'field':
      return [expression.of];
    case 'index':
      return [expression.of, expression.index];
    case 'member':
      return [expression.of, expression.key];
    case 'not':
      return [expression.operand];
    case 'convert':
      return [expression.value];
    case 'function':
      return expression.args;
    default:
      return [expression.left, expression.right];
  }
}

/** The names of the variables that an expression may read, with repeats. */
export function variablesOf(expression: Expression): string[] {
  if (expression.kind === 'variable') return [expression.name];
  return operandsOf(expression).flatMap(variablesOf);
}
