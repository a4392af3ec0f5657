/**
 * Variables of type ACTION. A call that is assigned to one is recorded, not run: its arguments are
 * evaluated, and the variable holds an ordinary list,
 *
 *     [{ step: "airline.book", args: { flight: "XX101" } }, { step: "rail.book", args: { ... } }]
 *
 * computed-action.ts runs such a list.
 */
import type { ValueType } from '../../values/types.js';
import { buildCall } from '../check/calls.js';
import type { Frame } from '../check/frame.js';
import { inOrder, temporary } from '../check/hoist.js';
import { checkCondition } from '../check/logic.js';
import { checkTerm } from '../check/terms.js';
import { asList, type Typed } from '../check/typed.js';
import { int, json } from '../check/types.js';
import { declare, readVariable } from '../check/variables.js';
import type { Expression } from '../expression.js';
import type { CallNode } from '../plan.js';
import type { Position } from '../position.js';
import { Problem } from '../problem.js';
import type { Term, TermOf } from '../syntax/tree.js';
import { isComprehension, type Comprehension } from './tree.js';

export interface DeferredCall {
  readonly node: CallNode;
  readonly at: Position;
}

interface Contents {
  /** Each variable has a type object of its own, by which an assignment to it is recognized. */
  readonly type: ValueType;
  readonly calls: Map<string, DeferredCall>;
  /** The variables that have been assigned to it. */
  readonly sources: Set<Contents>;
}

const contentsByType = new WeakMap<ValueType, Contents>();

export function newActionType(): ValueType {
  const type: ValueType = { kind: 'list', of: json };
  contentsByType.set(type, { type, calls: new Map(), sources: new Set() });
  return type;
}

function contentsOf(frame: Frame, term: Term | undefined): Contents | undefined {
  const type = term?.kind === 'variable' ? frame.scope.find(term.name)?.type : undefined;
  return type && contentsByType.get(type);
}

export const notation =
  'write [database.step(name: value), ...] or [database.step(...) for x in list]';

/** TaSL's check of a term, with actions added. */
export function checkPatternTerm(frame: Frame, term: Term, hint: ValueType | undefined): Typed {
  const target = hint && contentsByType.get(hint);
  if (target !== undefined) return checkCalls(frame, term, target);
  if (isComprehension(term)) {
    const message = 'a list with "for" can only be assigned to a variable of type ACTION';
    throw new Problem(term.at, message, 'build other lists with a "for" statement and +');
  }
  if (contentsOf(frame, term) !== undefined) {
    const suggestion = 'run it with ACTION {{name, VAR}}, or count its calls with length(name)';
    throw new Problem(term.at, 'an ACTION is not a value', suggestion);
  }
  return countOfCalls(frame, term) ?? checkTerm(frame, term, hint);
}

function countOfCalls(frame: Frame, term: Term): Typed | undefined {
  if (term.kind !== 'function' || term.name !== 'length' || term.args.length > 1) return undefined;
  const [list] = term.args;
  if (list?.kind !== 'variable' || contentsOf(frame, list) === undefined) return undefined;
  const { at } = term;
  const args = [readVariable(frame, { text: list.name, at: list.at }).expression];
  return { expression: { kind: 'function', name: 'length', type: 'int', args, at }, type: int, at };
}

function checkCalls(frame: Frame, term: Term, target: Contents): Typed {
  return { expression: callsOf(frame, term, target), type: target.type, at: term.at };
}

function callsOf(frame: Frame, term: Term, target: Contents): Expression {
  const { at } = term;
  const source = contentsOf(frame, term);
  if (source !== undefined && term.kind === 'variable') {
    target.sources.add(source);
    return readVariable(frame, { text: term.name, at }).expression;
  }
  if (isComprehension(term)) return checkComprehension(frame, term, target);
  if (term.kind === 'list') {
    const items = inOrder(frame, term.items, (next, item) => deferCall(next, item, target));
    return { kind: 'list', items: items.map((item) => item.expression), at };
  }
  if (term.kind === 'binary' && term.operator === '+') return joinCalls(frame, term, target);
  throw new Problem(at, 'an ACTION is a list of step calls', notation);
}

function joinCalls(frame: Frame, term: TermOf<'binary'>, target: Contents): Expression {
  const left = temporary(frame, callsOf(frame, term.left, target));
  const right = callsOf(frame, term.right, target);
  return { kind: 'concatenate', left, right, at: term.operatorAt };
}

function deferCall(frame: Frame, term: Term, target: Contents): Typed {
  const { at } = term;
  if (term.kind !== 'step') throw new Problem(at, 'an ACTION holds only step calls', notation);
  const node = buildCall(frame, term);
  const step = `${node.database}.${node.step}`;
  if (!target.calls.has(step)) target.calls.set(step, { node, at });
  const fields = [
    { name: 'step', value: { kind: 'literal', value: step } as const },
    { name: 'args', value: node.args },
  ];
  return { expression: { kind: 'record', fields, at }, type: json, at };
}

function checkComprehension(frame: Frame, term: Comprehension, target: Contents): Expression {
  const { at, each } = term;
  const list = asList(frame.term(each.list), '"for"');
  const calls = temporary(frame, { kind: 'list', items: [], at });
  const iteration = frame.child();
  const variable = frame.context.freshSlot(each.name.text);
  declare(iteration, each.name, list.item, variable);
  const test = each.filter && checkCondition(iteration, each.filter, 'a condition');
  const kept = iteration.child();
  kept.scope.markPresent(test?.whenTrue);
  const right = callsOf(kept, { kind: 'list', at, items: term.items }, target);
  const value: Expression = { kind: 'concatenate', left: calls, right, at };
  kept.nodes.push({ kind: 'assign', variable: calls.name, value });
  const condition = test?.expression ?? { kind: 'literal', value: true };
  iteration.nodes.push({ kind: 'if', condition, whenTrue: kept.nodes, whenFalse: [] });
  frame.nodes.push({ kind: 'for', variable, list: list.expression, body: iteration.nodes });
  return calls;
}

/** The steps that a variable may hold, by their full names. Undefined if it is no ACTION. */
export function stepsOf(type: ValueType): ReadonlyMap<string, DeferredCall> | undefined {
  const contents = contentsByType.get(type);
  if (contents === undefined) return undefined;
  const reached = new Set([contents]);
  for (const { sources } of reached) {
    for (const source of sources) reached.add(source);
  }
  return new Map([...reached].flatMap(({ calls }) => [...calls]));
}
