/**
 * `{{result = variable, VAR}}` is a first-of node over the variable's list. Its body chooses among
 * the steps that the pattern may have put there, so the plan still names every step that it can run.
 */
import { quoted } from '../../values/text.js';
import { measure } from '../check/measure.js';
import type { Frame } from '../check/frame.js';
import { coerce } from '../check/typed.js';
import { access } from '../check/variables.js';
import type { Expression } from '../expression.js';
import type { Block, CallNode, Node } from '../plan.js';
import type { Position } from '../position.js';
import { Problem } from '../problem.js';
import type { Name } from '../syntax/tree.js';
import { notation, stepsOf, type DeferredCall } from './action-variables.js';
import type { Entry } from './tree.js';

interface Choice {
  readonly step: string;
  readonly body: Block;
}

/** Every assignment to the variable must have been checked by now. */
export function checkComputedAction(frame: Frame, { name, result, at }: Entry): void {
  const { type, slot } = access(frame, name, 'read');
  const steps = stepsOf(type);
  if (steps === undefined) {
    const suggestion = `declare it in LOCAL_VARIABLES as: ACTION ${name.text}`;
    throw new Problem(name.at, `${quoted(name.text)} is not of type ACTION`, suggestion);
  }
  // After a fault, the assignment may be the very thing that could not be checked.
  if (steps.size === 0 && frame.report.errors.length === 0) {
    const message = `no call is ever assigned to ${quoted(name.text)}`;
    throw new Problem(name.at, message, `assign to it in an ENTRANCE or an EXIT; ${notation}`);
  }
  const variable = frame.context.freshSlot(name.text);
  const item: Expression = { kind: 'variable', name: variable };
  const choices = [...steps].map(([step, deferred]) =>
    choiceOf(frame, step, deferred, item, result),
  );
  const list: Expression = { kind: 'variable', name: slot };
  const node: Node = { kind: 'first-of', variable, list, body: dispatch(item, choices, at) };
  frame.context.sites.set(node, { text: `the action ${quoted(name.text)}`, at });
  frame.nodes.push(node);
}

function choiceOf(
  frame: Frame,
  step: string,
  { node, at }: DeferredCall,
  item: Expression,
  result: Name | undefined,
): Choice {
  const args: Expression = { kind: 'field', of: item, name: 'args' };
  const call: CallNode = { ...node, args, ...(result && { variable: frame.context.freshSlot() }) };
  frame.context.sites.set(call, { text: step, at });
  frame.report.charge(measure(node.signature).bytes, at);
  const transaction: Node = { kind: 'transaction', name: step, at, body: [call] };
  return { step, body: result ? [transaction, keep(frame, step, call, result)] : [transaction] };
}

function keep(frame: Frame, step: string, { signature, variable }: CallNode, result: Name): Node {
  const { returns: type } = signature;
  if (type === undefined || variable === undefined) {
    throw new Problem(result.at, `${step} returns nothing`, `remove "${result.text} ="`);
  }
  const target = access(frame, result, 'write');
  if (stepsOf(target.type) !== undefined) {
    throw new Problem(result.at, 'a result cannot be kept in an ACTION', 'use another variable');
  }
  const expression: Expression = { kind: 'variable', name: variable };
  const what = `the result of ${step}, to go in ${quoted(result.text)},`;
  const value = coerce({ expression, type, at: result.at }, target.type, what).expression;
  return { kind: 'assign', variable: target.slot, value };
}

/** Halves the choices each time, so that many steps do not make a deep plan. */
function dispatch(item: Expression, choices: readonly Choice[], at: Position): Block {
  if (choices.length <= 1) return choices[0]?.body ?? [];
  const half = Math.floor(choices.length / 2);
  const [some, others] = [choices.slice(0, half), choices.slice(half)];
  const items = some.map(({ step }): Expression => ({ kind: 'literal', value: step }));
  const condition: Expression = {
    kind: 'compare',
    operator: 'in',
    left: { kind: 'field', of: item, name: 'step' },
    right: { kind: 'list', items, at },
  };
  const [whenTrue, whenFalse] = [dispatch(item, some, at), dispatch(item, others, at)];
  return [{ kind: 'if', condition, whenTrue, whenFalse }];
}
