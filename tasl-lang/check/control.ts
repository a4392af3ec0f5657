/** `if`, `for`, `require`, `abort` and `transaction`. */
import type { Expression } from '../expression.js';
import type { FailNode } from '../plan.js';
import type { Position } from '../position.js';
import { blocksOf, type StatementOf, type Statements, type Term } from '../syntax/tree.js';
import type { Frame } from './frame.js';
import { checkCondition } from './logic.js';
import { asList, coerce } from './typed.js';
import { text } from './types.js';
import { declare, hide, joinBranches } from './variables.js';

export function checkIf(frame: Frame, statement: StatementOf<'if'>): void {
  const test = frame.report.attempt(() =>
    checkCondition(frame, statement.condition, 'a condition'),
  );
  const whenTrue = checkBranch(frame, statement.whenTrue, test?.whenTrue);
  const whenFalse = checkBranch(frame, statement.whenFalse, test?.whenFalse);
  joinBranches(frame, [whenTrue.scope, whenFalse.scope]);
  if (test === undefined) return;
  const branches = { whenTrue: whenTrue.nodes, whenFalse: whenFalse.nodes };
  frame.nodes.push({ kind: 'if', condition: test.expression, ...branches });
}

function checkBranch(frame: Frame, body: Statements, present?: readonly string[]): Frame {
  const branch = frame.child();
  branch.scope.markPresent(present);
  branch.statements(body);
  hide(frame, branch.scope, 'but not on every path through the "if"');
  return branch;
}

export function checkFor(frame: Frame, statement: StatementOf<'for'>): void {
  const list = frame.report.attempt(() => asList(frame.term(statement.list), '"for"'));
  // A later iteration begins with what an earlier one assigned.
  for (const name of assignedIn(statement.body)) frame.scope.forget(name);
  const body = frame.child();
  // Its own slot keeps it from overwriting a variable that a parallel arm declares.
  const variable = frame.context.freshSlot(statement.name.text);
  declare(body, statement.name, list?.item, variable);
  body.statements(statement.body);
  hide(frame, body.scope, 'inside a loop, which may not run at all');
  if (list === undefined) return;
  frame.nodes.push({ kind: 'for', variable, list: list.expression, body: body.nodes });
}

function assignedIn(statements: Statements): string[] {
  return statements.flatMap((statement) =>
    statement.kind === 'assign' ? statement.name.text : blocksOf(statement).flatMap(assignedIn),
  );
}

const longestQuotedCondition = 200;

/** A condition as written, on one short line. */
export function excerptOf(source: string): string {
  return Array.from(source.replace(/\s+/g, ' ')).slice(0, longestQuotedCondition).join('');
}

export function checkRequire(frame: Frame, statement: StatementOf<'require'>): void {
  const test = checkCondition(frame, statement.condition, 'a condition');
  const failing = frame.child();
  failing.scope.markPresent(test.whenFalse);
  const fallback = `requirement not met: ${excerptOf(statement.conditionText)}`;
  frame.report.attempt(() => fail(failing, 'require', statement.at, statement.reason ?? fallback));
  // Only now: the reason is evaluated when the condition has proved nothing.
  frame.scope.markPresent(test.whenTrue);
  const whenFalse = failing.nodes;
  frame.nodes.push({ kind: 'if', condition: test.expression, whenTrue: [], whenFalse });
}

export function checkAbort(frame: Frame, { at, reason }: StatementOf<'abort'>): void {
  frame.scope.ended = true;
  fail(frame, 'abort', at, reason ?? `aborted at line ${at.line}`);
}

function fail(frame: Frame, keyword: string, at: Position, why: Term | string): void {
  const reason: Expression =
    typeof why === 'string'
      ? { kind: 'literal', value: why }
      : coerce(frame.term(why), text, 'a reason').expression;
  const node: FailNode = { kind: 'fail', reason };
  frame.context.sites.set(node, { text: `the "${keyword}"`, at });
  frame.nodes.push(node);
}

export function checkTransaction(frame: Frame, statement: StatementOf<'transaction'>): void {
  const { name, at } = statement;
  if (name !== undefined) {
    frame.context.transactionNames.push(name);
    frame.scope.transactions.add(name.text);
  }
  const body = frame.aside({ transaction: true }).statements(statement.body).nodes;
  frame.nodes.push({ kind: 'transaction', name: name?.text ?? `transaction@${at.line}`, at, body });
}
