/** Checks statements and adds their nodes to the frame. A fault costs only its own statement. */
import type { Statement, StatementOf, Statements } from '../syntax/tree.js';
import { checkAssignment, checkLet } from './bindings.js';
import { checkCall } from './calls.js';
import { checkAbort, checkFor, checkIf, checkRequire, checkTransaction } from './control.js';
import { checkEventually } from './eventually.js';
import { checkExclude } from './exclusions.js';
import type { Frame } from './frame.js';
import {
  checkFirstOf,
  checkFirstOfList,
  checkOptional,
  checkParallel,
  checkRace,
} from './graphs.js';
import { checkNested } from './nested.js';
import { checkReturn } from './returns.js';
import { checkSignal, checkSleep, checkUntil } from './waits.js';
import { checkRetry, checkWatch } from './watches.js';

type Check<S> = (frame: Frame, statement: S) => void;

const checks: { [Kind in Statement['kind']]: Check<StatementOf<Kind>> } = {
  let: checkLet,
  assign: checkAssignment,
  call: (frame, statement) => checkCall(frame, statement.call),
  if: checkIf,
  for: checkFor,
  require: checkRequire,
  abort: checkAbort,
  return: checkReturn,
  transaction: checkTransaction,
  'first of': checkFirstOf,
  optional: checkOptional,
  parallel: checkParallel,
  'first of ... in': checkFirstOfList,
  race: checkRace,
  nested: (frame, statement) => checkNested(frame, statement.call),
  sleep: checkSleep,
  signal: (frame, statement) => checkSignal(frame, statement.wait),
  'wait until': checkUntil,
  watch: checkWatch,
  retry: checkRetry,
  exclude: checkExclude,
  eventually: checkEventually,
};

export function checkStatements(frame: Frame, statements: Statements): void {
  let current = frame;
  for (const statement of statements) {
    if (current === frame && frame.scope.ended) {
      const suggestion = 'every path before it returns or aborts; remove it, or move it up';
      frame.report.warn(statement.at, 'this statement is never reached', suggestion);
      // The rest is still checked, but is left out of the plan.
      current = frame.child();
    }
    frame.report.attempt(() => checkStatement(current, statement));
  }
}

function checkStatement(frame: Frame, statement: Statement): void {
  if (frame.inside.transaction) reportIfNested(frame, statement);
  if (frame.inside.handler !== undefined) reportIfGuard(frame, statement);
  const check = checks[statement.kind] as Check<Statement>;
  check(frame, statement);
}

const wholeOrNothing = 'a transaction commits whole or not at all; put the transactions inside it';
const mustBeShort = 'a transaction holds locks, so it must be short; wait before or after it';

/**
 * `call` and `wait signal` can also be values, so their own checks refuse them in a transaction.
 */
const remediesInTransaction: Partial<Record<Statement['kind'], string>> = {
  transaction: 'remove the inner one: its steps already commit with the outer one',
  'first of': wholeOrNothing,
  'first of ... in': wholeOrNothing,
  optional: wholeOrNothing,
  parallel: wholeOrNothing,
  race: wholeOrNothing,
  sleep: mustBeShort,
  'wait until': mustBeShort,
  watch: 'move it after the transaction; inside one, use "require"',
  retry: 'move it after the transaction',
  exclude: 'put the transaction inside the "exclude"',
  eventually: 'move it after the transaction; it is dropped all the same if that work is undone',
};

function reportIfNested({ report }: Frame, { kind, at }: Statement): void {
  const remedy = remediesInTransaction[kind];
  if (remedy !== undefined) report.error(at, `"${kind}" cannot stand inside a transaction`, remedy);
}

function reportIfGuard({ report }: Frame, { kind, at }: Statement): void {
  if (kind !== 'watch' && kind !== 'exclude') return;
  const suggestion = 'put it in the interaction itself, where a "retry" runs it again';
  report.error(at, `"${kind}" cannot stand in the handler of a watch`, suggestion);
}
