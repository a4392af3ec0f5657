/** `watch`, its handler, and `retry`. What they mean for pivots is in pivots.ts. */
import { quoted } from '../../values/text.js';
import type { RetryNode, WatchNode } from '../plan.js';
import { Problem } from '../problem.js';
import type { StatementOf, Statements } from '../syntax/tree.js';
import { checkHolds, checkQuery } from './conditions.js';
import type { Access, Context, Frame } from './frame.js';
import { suggest } from './report.js';
import { declare, hide } from './variables.js';

export function checkWatch(frame: Frame, statement: StatementOf<'watch'>): void {
  const { condition, at } = statement;
  const { context, report } = frame;
  context.guards = true;
  const slot = context.freshSlot(condition.name.text);
  const query = report.attempt(() => checkQuery(frame, condition, slot, 'watch'));
  const watching = frame.child();
  declare(watching, condition.name, query?.signature.returns, slot);
  const test = report.attempt(() => checkHolds(watching, condition));
  const { nodes: handler, accesses } = checkHandler(frame, watching, statement.handler);
  hide(frame, watching.scope, 'by a watch, for its condition and its handler', readAgain);
  if (query === undefined || test === undefined) return;
  const handlerReadsResult = accesses.some(({ variable }) => variable.slot === slot);
  const { holds, text } = test;
  const node: WatchNode = { kind: 'watch', query, holds, text, handler, handlerReadsResult };
  context.sites.set(node, { text: 'the watch', at });
  frame.nodes.push(node);
}

const readAgain = 'call the step with let to keep its result';
const besideTheRest = 'the handler runs beside the rest of the run';

function checkHandler(
  outer: Frame,
  watching: Frame,
  statements: Statements,
): Pick<Frame, 'nodes'> & { accesses: Access[] } {
  const { context, report } = outer;
  const start = context.accesses.length;
  const inside = { handler: outer.scope, parallel: false, race: false };
  const { nodes, scope } = watching.child(inside).statements(statements);
  hide(outer, scope, 'in a handler, which may never run', 'use it inside the handler');
  const accesses = context.accesses.slice(start);
  for (const { kind, variable, at } of accesses) {
    if (kind !== 'write' || outer.scope.find(variable.name) !== variable) continue;
    const suggestion = `${besideTheRest}; declare a variable of its own with let`;
    report.error(at, `a handler cannot assign to ${quoted(variable.name)}`, suggestion);
  }
  return { nodes, accesses };
}

export function checkRetry(frame: Frame, { name, at }: StatementOf<'retry'>): void {
  const { handler: atWatch, parallel, race } = frame.inside;
  if (atWatch === undefined) {
    const suggestion = 'write: watch db.step(...) as x holds condition else retry name';
    throw new Problem(at, '"retry" stands only in the handler of a watch', suggestion);
  }
  if (parallel || race) {
    const keyword = parallel ? 'parallel' : 'race';
    const message = `"retry" cannot stand in an arm of "${keyword}"`;
    throw new Problem(at, message, `move it after the "${keyword}"`);
  }
  frame.scope.ended = true;
  if (!atWatch.hasRun(name.text)) frame.context.strayRetries.push(name);
  const node: RetryNode = { kind: 'retry', transaction: name.text };
  frame.context.sites.set(node, { text: `"retry ${name.text}"`, at });
  frame.nodes.push(node);
}

/** Only at the end of the interaction is it known whether such a name exists at all. */
export function reportStrayRetries({ strayRetries, transactionNames, report }: Context): void {
  const positions = new Map(transactionNames.map(({ text, at }) => [text, at]));
  for (const { text: name, at } of strayRetries) {
    const position = positions.get(name);
    if (position === undefined) {
      const nameIt = `name one before the watch, as in: transaction ${name} { ... }`;
      report.error(
        at,
        `unknown transaction ${quoted(name)}`,
        suggest(name, positions.keys(), nameIt),
      );
      continue;
    }
    report.error(
      at,
      `the transaction ${quoted(name)} has not run before this watch on every path`,
      `put the watch after the transaction at line ${position.line}, in the same block`,
    );
  }
}
