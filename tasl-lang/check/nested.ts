/** `call`. The callee has been checked already, and its body becomes part of the caller's plan. */
import { limits } from '../../values/limits.js';
import { quoted } from '../../values/text.js';
import { blocksOf, type Block, type NestedNode, type Plan } from '../plan.js';
import { Problem } from '../problem.js';
import type { TermOf } from '../syntax/tree.js';
import { measure } from './measure.js';
import { checkArguments, refuseInHolds } from './calls.js';
import type { Callee, Frame } from './frame.js';
import { alreadyReported, suggest } from './report.js';
import type { Typed } from './typed.js';
import { noteSignal } from './waits.js';

type Call = TermOf<'nested'>;

export function checkNested(frame: Frame, call: Call, variable?: string): Plan {
  refuseInHolds(frame, call.at);
  if (frame.inside.transaction) {
    const suggestion = 'an interaction has transactions of its own; call it before or after';
    throw new Problem(call.at, '"call" cannot stand inside a transaction', suggestion);
  }
  const callee = findCallee(frame, call);
  const { name, parameters, body } = callee.plan;
  refuseUnfit(frame, call, callee);
  frame.report.charge(measure(parameters).bytes, call.at);
  const args = checkArguments(frame, call, parameters.fields);
  mergeCallee(frame, call, callee);
  const target = variable === undefined ? {} : { variable };
  const node: NestedNode = { kind: 'nested', name, args, body, ...target };
  frame.context.sites.set(node, { text: name, at: call.at });
  frame.nodes.push(node);
  return callee.plan;
}

export function checkNestedForValue(frame: Frame, call: Call): Typed {
  const slot = frame.context.freshSlot(call.name.text);
  const { name, returns } = checkNested(frame, call, slot);
  if (returns === undefined) {
    const suggestion = 'call it as a statement, or return a value from it';
    throw new Problem(call.at, `${name} returns nothing`, suggestion);
  }
  return { expression: { kind: 'variable', name: slot }, type: returns, at: call.at };
}

function findCallee({ context }: Frame, { name }: Call): Callee {
  const callee = context.callees.get(name.text);
  if (callee === 'faulty') throw alreadyReported;
  if (callee !== undefined) return callee;
  const suggestion = suggest(name.text, context.callees.keys(), 'define it in the same file');
  throw new Problem(name.at, `unknown interaction ${quoted(name.text)}`, suggestion);
}

function refuseUnfit(frame: Frame, { at }: Call, { plan, guards }: Callee): void {
  if (guards && frame.inside.handler !== undefined) {
    const message = `a handler cannot call ${plan.name}, which watches or excludes`;
    throw new Problem(at, message, 'call an interaction without "watch" and "exclude"');
  }
  if (levelsOf(plan.body) > limits.specDepth) {
    const message = `with all that it calls, ${plan.name} nests more than ${limits.specDepth} levels deep`;
    throw new Problem(at, message, 'call the interactions one after another instead');
  }
}

function mergeCallee(frame: Frame, { at }: Call, callee: Callee): void {
  const { context } = frame;
  if (context.called.has(callee)) return;
  context.called.add(callee);
  context.guards ||= callee.guards;
  for (const [name, type] of Object.entries(callee.plan.signals ?? {})) {
    noteSignal(frame, { text: name, at }, type);
  }
}

// A callee's body is shared by all its calls, so it is measured once.
const levels = new WeakMap<Block, number>();

function levelsOf(block: Block): number {
  const known = levels.get(block);
  if (known !== undefined) return known;
  const inner = block.flatMap(blocksOf).map(levelsOf);
  const count = 1 + inner.reduce((deepest, each) => Math.max(deepest, each), 0);
  levels.set(block, count);
  return count;
}
