/**
 * Durations. They are not values: one stands after `sleep` or `timeout`, or moves a timestamp. Each
 * has a unit somewhere in it, so that `timeout 30` is an error and not thirty milliseconds.
 */
import type { ArithmeticOperator, Expression } from '../expression.js';
import type { Deadline } from '../plan.js';
import { Problem } from '../problem.js';
import type { Term, TermOf } from '../syntax/tree.js';
import type { Frame } from './frame.js';
import { bothInOrder } from './hoist.js';
import { coerce, type Typed } from './typed.js';
import { int, timestamp } from './types.js';

/** `5m`, an int times a duration, or the sum or difference of two. */
export function isDuration(term: Term): boolean {
  if (term.kind !== 'binary') return term.kind === 'duration';
  if (term.operator === '*') return isDuration(term.left) !== isDuration(term.right);
  return isSum(term) && isDuration(term.left) && isDuration(term.right);
}

export function movesTimestamp(term: TermOf<'binary'>): boolean {
  return isSum(term) && isDuration(term.right) && !isDuration(term.left);
}

function isSum({ operator }: TermOf<'binary'>): boolean {
  return operator === '+' || operator === '-';
}

export function checkDelay(frame: Frame, term: Term, keyword: string): Deadline {
  if (isDuration(term)) return { kind: 'after', value: checkDuration(frame, term).expression };
  const until = keyword === 'sleep' ? '; for a timestamp, write "sleep until"' : '';
  const suggestion = `give it a unit, as in 30s or n * 1m${until}`;
  throw new Problem(term.at, `"${keyword}" needs a duration`, suggestion);
}

/** Gives an int, in milliseconds. */
function checkDuration(frame: Frame, term: Term): Typed {
  const { at } = term;
  if (term.kind === 'duration') {
    return { expression: { kind: 'literal', value: term.milliseconds }, type: int, at };
  }
  if (term.kind !== 'binary' || !isDuration(term)) {
    return coerce(frame.term(term), int, 'the factor of a duration');
  }
  const first = checkDuration(frame, term.left);
  const [left, right] = bothInOrder(frame, first, (next) => checkDuration(next, term.right));
  const expression: Expression = {
    kind: 'arithmetic',
    operator: term.operator as ArithmeticOperator,
    type: 'int',
    left: left.expression,
    right: right.expression,
    at: term.operatorAt,
  };
  return { expression, type: int, at };
}

export function checkMovedTimestamp(frame: Frame, term: TermOf<'binary'>): Typed {
  const first = coerce(frame.term(term.left, timestamp), timestamp, 'what a duration moves');
  const operands = bothInOrder(frame, first, (next) => checkDuration(next, term.right));
  const expression: Expression = {
    kind: 'function',
    name: term.operator === '+' ? 'later' : 'earlier',
    type: 'timestamp',
    args: operands.map((operand) => operand.expression),
    at: term.operatorAt,
  };
  return { expression, type: timestamp, at: term.at };
}

export function misplacedDuration({ at }: Term): Problem {
  const uses = 'write it after "sleep" or "timeout", or as timestamp + 5m';
  const suggestion = `${uses}; to keep one, keep an int and write n * 1m there`;
  return new Problem(at, 'a duration cannot stand here', suggestion);
}
