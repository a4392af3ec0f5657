/** `not`, `and`, `or` and `??`: what they prove about null, and how they skip a step call. */
import type { ValueType } from '../../values/types.js';
import type { Expression } from '../expression.js';
import type { Block } from '../plan.js';
import type { Term, TermOf } from '../syntax/tree.js';
import type { Frame } from './frame.js';
import { temporary } from './hoist.js';
import { coerce, unify, type Typed } from './typed.js';
import { bool, isJson, nonNull, nullable } from './types.js';

export function checkCondition(frame: Frame, term: Term, what: string): Typed {
  return coerce(frame.term(term), bool, what);
}

export function checkNot(frame: Frame, term: TermOf<'not'>): Typed {
  const operand = checkCondition(frame, term.operand, 'the operand of "not"');
  return {
    expression: { kind: 'not', operand: operand.expression },
    type: bool,
    at: term.at,
    whenTrue: operand.whenFalse,
    whenFalse: operand.whenTrue,
  };
}

export function checkLogic(frame: Frame, term: TermOf<'binary'>, operator: 'and' | 'or'): Typed {
  const what = `an operand of "${operator}"`;
  const goesOn = operator === 'and' ? 'whenTrue' : 'whenFalse';
  const left = checkCondition(frame, term.left, what);
  const rightFrame = frame.child();
  rightFrame.scope.markPresent(left[goesOn]);
  const right = checkCondition(rightFrame, term.right, what);
  const proven = [...(left[goesOn] ?? []), ...(right[goesOn] ?? [])];
  const result = { type: bool, at: term.at, [goesOn]: proven };
  if (rightFrame.nodes.length === 0) {
    const operands = { left: left.expression, right: right.expression };
    return { ...result, expression: { kind: 'short-circuit', operator, ...operands } };
  }
  const slot = temporary(frame, left.expression);
  const condition: Expression = operator === 'and' ? slot : { kind: 'not', operand: slot };
  replaceIf(frame, condition, slot.name, rightFrame.nodes, right.expression);
  return { ...result, expression: slot };
}

export function checkFallback(
  frame: Frame,
  term: TermOf<'binary'>,
  hint: ValueType | undefined,
): Typed {
  const what = 'the two sides of ??';
  const first = frame.term(term.left, hint);
  const present = { ...first, type: nonNull(first.type) };
  const rightFrame = frame.child();
  const second = rightFrame.term(term.right, isJson(present.type) ? present.type : hint);
  const type = unify([present, second], what);
  const left = coerce(first, nullable(type), what).expression;
  const right = coerce(second, type, what).expression;
  const { at } = term;
  if (rightFrame.nodes.length === 0) {
    return { expression: { kind: 'short-circuit', operator: '??', left, right }, type, at };
  }
  const slot = temporary(frame, left);
  const nothing: Expression = { kind: 'literal', value: null };
  const isNull: Expression = { kind: 'compare', operator: '==', left: slot, right: nothing };
  replaceIf(frame, isNull, slot.name, rightFrame.nodes, right);
  return { expression: slot, type, at };
}

/** The calls on the right side run only if that side is needed. */
function replaceIf(
  frame: Frame,
  condition: Expression,
  variable: string,
  calls: Block,
  value: Expression,
): void {
  const whenTrue: Block = [...calls, { kind: 'assign', variable, value }];
  frame.nodes.push({ kind: 'if', condition, whenTrue, whenFalse: [] });
}
