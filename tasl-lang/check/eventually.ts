/** Checks `eventually`: its step must be retriable, and its order key becomes a text. */
import { isScalarKind } from '../../values/types.js';
import type { Expression } from '../expression.js';
import { Problem } from '../problem.js';
import type { StatementOf, Term } from '../syntax/tree.js';
import { buildCall } from './calls.js';
import type { Frame } from './frame.js';
import { wrongKind } from './typed.js';
import { text } from './types.js';

export function checkEventually(frame: Frame, statement: StatementOf<'eventually'>): void {
  const call = buildCall(frame, statement.call);
  if (!call.signature.retriable) {
    throw new Problem(
      statement.call.at,
      `"eventually" needs a retriable step, but ${call.database}.${call.step} may refuse`,
      'declare retriable: true if it never refuses, or else call it before the commit',
    );
  }
  const order = statement.orderKey && { orderKey: checkOrderKey(frame, statement.orderKey) };
  frame.nodes.push({ kind: 'eventually', call, ...order, at: statement.at });
}

function checkOrderKey(frame: Frame, term: Term): Expression {
  const key = frame.term(term);
  const { expression, type: from, at } = key;
  if (!isScalarKind(from.kind) || from.kind === 'json') {
    throw wrongKind(key, '"ordered by" needs a scalar', 'order by one field, or join texts with +');
  }
  if (from.kind === 'text') return expression;
  // 9.5 and 9.50 are equal, so they must make one key.
  const value: Expression =
    from.kind === 'decimal'
      ? { kind: 'function', name: 'trim', type: 'decimal', args: [expression], at }
      : expression;
  return { kind: 'convert', from, to: text, value, at };
}
