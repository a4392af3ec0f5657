/** `return`. An interaction's result has the one type that all its returns can take. */
import type { ValueType } from '../../values/types.js';
import { Problem } from '../problem.js';
import type { Interaction, StatementOf } from '../syntax/tree.js';
import type { Frame, PendingReturn } from './frame.js';
import { coerce, unify } from './typed.js';

export function checkReturn(frame: Frame, { at, value: term }: StatementOf<'return'>): void {
  if (frame.inside.handler !== undefined) {
    const suggestion = 'let the handler reach its end, or leave it with "retry" or "abort"';
    throw new Problem(at, '"return" cannot stand in the handler of a watch', suggestion);
  }
  if (frame.inside.parallel) {
    const suggestion = 'keep the value with let, and return it after the "parallel"';
    throw new Problem(at, '"return" cannot stand in a parallel arm', suggestion);
  }
  const value = term ? (frame.report.attempt(() => frame.term(term)) ?? 'faulty') : 'none';
  const node: PendingReturn['node'] = { kind: 'return' };
  frame.context.returns.push({ node, at, value });
  frame.nodes.push(node);
  frame.scope.ended = true;
}

/** Gives each return node its value, once the whole body has been checked. */
export function resolveReturns(frame: Frame, interaction: Interaction): ValueType | undefined {
  const { returns } = frame.context;
  const first = returns.find(({ value }) => value !== 'none');
  if (first === undefined) return undefined;
  const silent = returns.filter(({ value }) => value === 'none').map(({ at }) => at);
  if (!frame.scope.ended) silent.push(interaction.end);
  for (const at of silent) {
    const message = `this path returns nothing, but line ${first.at.line} returns a value`;
    frame.report.error(at, message, 'return a value here too (null will do), or abort');
  }
  const what = 'the returned values';
  const values = returns.flatMap(({ value }) => (typeof value === 'string' ? [] : value));
  const type = unify(values, what);
  for (const { node, value } of returns) {
    if (typeof value !== 'string') node.value = coerce(value, type, what).expression;
  }
  return type;
}
