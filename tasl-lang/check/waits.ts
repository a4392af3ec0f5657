/** `sleep`, `wait signal` and `wait until`. */
import { quoted } from '../../values/text.js';
import type { ValueType } from '../../values/types.js';
import type { Deadline, Node } from '../plan.js';
import type { Position } from '../position.js';
import { Problem } from '../problem.js';
import type { Name, StatementOf, Term, TermOf } from '../syntax/tree.js';
import { checkHolds, checkQuery } from './conditions.js';
import { checkDelay } from './durations.js';
import type { Frame } from './frame.js';
import { coerce, type Typed } from './typed.js';
import { areSame, describeType, timestamp } from './types.js';
import { declare } from './variables.js';
import { resolveType } from './written-types.js';

export function checkSleep(frame: Frame, { isUntil, value }: StatementOf<'sleep'>): void {
  const until = isUntil ? checkInstant(frame, value) : checkDelay(frame, value, 'sleep');
  frame.nodes.push({ kind: 'sleep', until });
}

function checkInstant(frame: Frame, term: Term): Deadline {
  const instant = coerce(frame.term(term, timestamp), timestamp, 'the end of a sleep');
  return { kind: 'at', value: instant.expression };
}

/** Gives the type of the signal's value, or null if it has none. */
export function checkSignal(
  frame: Frame,
  wait: TermOf<'signal'>,
  variable?: string,
): ValueType | null {
  if (frame.inside.transaction) {
    const suggestion = 'a transaction holds locks, so it must be short; wait before or after it';
    throw new Problem(wait.at, '"wait signal" cannot stand inside a transaction', suggestion);
  }
  const type = wait.type === undefined ? null : resolveType(wait.type, frame.report);
  noteSignal(frame, wait.name, type);
  const timeout = checkTimeout(frame, wait.timeout);
  const target = variable === undefined ? {} : { variable };
  addWait(frame, { kind: 'signal', name: wait.name.text, ...target, ...timeout }, wait.at);
  return type;
}

export function checkSignalForValue(frame: Frame, wait: TermOf<'signal'>): Typed {
  const slot = frame.context.freshSlot(wait.name.text);
  const type = checkSignal(frame, wait, slot);
  if (type === null) {
    const suggestion = `name its type, as in: wait signal ${wait.name.text}: bool`;
    throw new Problem(wait.at, `the signal ${quoted(wait.name.text)} has no value`, suggestion);
  }
  return { expression: { kind: 'variable', name: slot }, type, at: wait.at };
}

/** A signal may come before its wait, so its name alone has to tell its type. */
export function noteSignal(frame: Frame, { text: name, at }: Name, type: ValueType | null): void {
  const { signals } = frame.context;
  const earlier = signals.get(name);
  if (earlier === undefined) {
    signals.set(name, { type, at });
    return;
  }
  if (earlier.type === type || (earlier.type && type && areSame(earlier.type, type))) return;
  const there = `${describeSignal(earlier.type)} at line ${earlier.at.line}`;
  frame.report.error(
    at,
    `the signal ${quoted(name)} has ${describeSignal(type)} here, but ${there}`,
    'give it one type in the interaction and all that it calls, or use two names',
  );
}

function describeSignal(type: ValueType | null): string {
  return type === null ? 'no value' : `the type ${describeType(type)}`;
}

export function checkUntil(frame: Frame, statement: StatementOf<'wait until'>): void {
  const { condition, at } = statement;
  const { report } = frame;
  const slot = condition.name.text;
  const query = report.attempt(() => checkQuery(frame, condition, slot, 'wait until'));
  const timeout = report.attempt(() => checkTimeout(frame, statement.timeout));
  declare(frame, condition.name, query?.signature.returns);
  const { whenTrue, ...holds } = checkHolds(frame, condition);
  frame.scope.markPresent(whenTrue);
  if (query !== undefined) addWait(frame, { kind: 'until', query, ...holds, ...timeout }, at);
}

function checkTimeout(frame: Frame, term: Term | undefined): { timeout?: Deadline } {
  return term === undefined ? {} : { timeout: checkDelay(frame, term, 'timeout') };
}

function addWait(frame: Frame, node: Node, at: Position): void {
  frame.context.sites.set(node, { text: 'the wait with a timeout', at });
  frame.nodes.push(node);
}
