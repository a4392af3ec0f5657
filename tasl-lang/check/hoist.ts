/**
 * A plan's expressions are pure, so each step call moves in front of its statement, into a
 * temporary. Whatever can fail to the left of a call moves too, to keep the order as written:
 *
 *     return a / b + east.total()      #2 = a / b;  #1 = east.total();  return #2 + #1
 */
import { operandsOf, type Expression } from '../expression.js';
import type { Frame } from './frame.js';
import type { Typed } from './typed.js';

/** Checks the operands of one expression from left to right. */
export function inOrder<Operand, Result extends Typed | undefined>(
  frame: Frame,
  operands: readonly Operand[],
  check: (frame: Frame, operand: Operand, index: number) => Result,
): Result[] {
  const parts = operands.map((operand, index) => {
    const aside = frame.aside();
    return { typed: check(aside, operand, index), nodes: aside.nodes };
  });
  const lastWithCalls = parts.findLastIndex((part) => part.nodes.length > 0);
  return parts.map(({ typed, nodes }, index) => {
    for (const node of nodes) frame.nodes.push(node);
    return typed !== undefined && index < lastWithCalls ? evaluatedNow(frame, typed) : typed;
  });
}

/** The same for two operands, of which the second may take a hint from the first. */
export function bothInOrder(
  frame: Frame,
  first: Typed,
  checkSecond: (frame: Frame) => Typed,
): [Typed, Typed] {
  const aside = frame.aside();
  const second = checkSecond(aside);
  const evaluated = aside.nodes.length > 0 ? evaluatedNow(frame, first) : first;
  for (const node of aside.nodes) frame.nodes.push(node);
  return [evaluated, second];
}

/**
 * Evaluates an operand ahead of a later call, if it can fail. Others can wait, since a call changes
 * none of the user's variables.
 */
function evaluatedNow<T extends Typed>(frame: Frame, typed: T): T {
  if (!canFail(typed.expression)) return typed;
  return { ...typed, expression: temporary(frame, typed.expression) };
}

export function temporary(frame: Frame, value: Expression): { kind: 'variable'; name: string } {
  const name = frame.context.freshSlot();
  frame.nodes.push({ kind: 'assign', variable: name, value });
  return { kind: 'variable', name };
}

function canFail(expression: Expression): boolean {
  return 'at' in expression || operandsOf(expression).some(canFail);
}
