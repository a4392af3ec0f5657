/**
 * Walks a plan. It always starts from the top: whatever stands in the journal is replayed, and where
 * the journal ends the real work goes on. A restart, a wake-up and a re-plan are all just that.
 */
import { throwFirstRejection } from '../../host/rejections.js';
import { evaluate } from '../../tasl-lang/evaluate.js';
import type { Block, CallNode, ForNode, NestedNode, Node } from '../../tasl-lang/plan.js';
import { toJsonForm } from '../../values/convert.js';
import { MongrelError, invariant } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { RecordValue, Value } from '../../values/types.js';
import { runFirstOf, runRace } from './alternatives.js';
import { noteDelivery } from './deliveries.js';
import { runExclude, runRelease, releaseUnder } from './exclusion-nodes.js';
import type { Flow, Frame } from './frame.js';
import { runGraph } from './graph.js';
import { runTransactionNode } from './transaction-node.js';
import { Variables, bindResult } from './variables.js';
import { runSignal, runSleep, runUntil } from './wait-nodes.js';
import { RetryRequest } from './watches.js';

export async function runBlock(frame: Frame, block: Block, path: string): Promise<Flow> {
  for (let index = 0; index < block.length; index++) {
    const calls = callsThatTravelTogether(block, index);
    if (calls.length > 1) {
      await runCallsTogether(frame, calls);
      index += calls.length - 1;
      continue;
    }
    const flow = await runNode(frame, block[index] as Node, `${path}/${index}`);
    if (flow !== undefined) return flow;
  }
  return undefined;
}

/**
 * Calls in a row to one database, of which none but the last gives a result. Their agent runs them
 * in order, and stops at the first that fails. Calls to different databases are never sent together:
 * two transactions could then take their locks in opposite orders.
 */
function callsThatTravelTogether(block: Block, from: number): CallNode[] {
  const calls: CallNode[] = [];
  for (let node = block[from]; node?.kind === 'call'; node = block[from + calls.length]) {
    if (node.database !== (calls[0] ?? node).database) break;
    calls.push(node);
    if (node.variable !== undefined || calls.length === limits.callsTogether) break;
  }
  return calls;
}

async function runCallsTogether(frame: Frame, calls: readonly CallNode[]): Promise<void> {
  throwFirstRejection(await Promise.allSettled(calls.map((call) => runCall(frame, call))));
}

function runNode(frame: Frame, node: Node, path: string): Promise<Flow> | Flow {
  const { values } = frame.variables;
  switch (node.kind) {
    case 'assign':
      frame.variables.set(node.variable, evaluate(node.value, values));
      return undefined;
    case 'call':
      return runCall(frame, node);
    case 'if':
      return evaluate(node.condition, values) === true
        ? runBlock(frame, node.whenTrue, `${path}t`)
        : runBlock(frame, node.whenFalse, `${path}f`);
    case 'for':
      return runLoop(frame, node, path);
    case 'fail':
      throw new MongrelError('refused', evaluate(node.reason, values) as string);
    case 'return':
      return { returned: node.value === undefined ? null : evaluate(node.value, values) };
    case 'transaction':
      return runTransactionNode(frame, node, path);
    case 'graph':
      return runGraph(frame, node, path);
    case 'first-of':
      return runFirstOf(frame, node, path);
    case 'race':
      return runRace(frame, node, path);
    case 'nested':
      return runNested(frame, node, path);
    case 'sleep':
      return runSleep(frame, node, path);
    case 'signal':
      return runSignal(frame, node, path);
    case 'until':
      return runUntil(frame, node, path);
    case 'watch':
      return frame.watches.arm(frame, node, path);
    case 'retry':
      throw new RetryRequest(node.transaction);
    case 'exclude':
      return runExclude(frame, node, path);
    case 'release':
      return runRelease(frame, node, path);
    case 'eventually':
      return noteDelivery(frame, node, path);
  }
}

async function runCall({ variables, callStep }: Frame, call: CallNode): Promise<Flow> {
  invariant(callStep !== undefined, 'a call stands inside a transaction');
  const args = toJsonForm(call.signature.args, evaluate(call.args, variables.values));
  bindResult(variables, call, await callStep(call, args));
  return undefined;
}

async function runLoop(frame: Frame, node: ForNode, path: string): Promise<Flow> {
  const items = evaluate(node.list, frame.variables.values) as readonly Value[];
  const inner = { ...frame, turns: frame.turns * items.length };
  if (inner.turns > limits.loopIterations) {
    const cause = `a loop of ${inner.turns} turns, counting the loops around it, is too long`;
    throw new MongrelError('failed', `${cause}: the limit is ${limits.loopIterations}`);
  }
  const turnsAtOnce = Math.ceil(limits.iterationsAtOnce / frame.turns);
  for (const [turn, item] of items.entries()) {
    if (turn % turnsAtOnce === turnsAtOnce - 1) await letOthersRun(frame);
    frame.variables.set(node.variable, item);
    const flow = await runBlock(inner, node.body, `${path}:${turn}`);
    if (flow !== undefined) return flow;
  }
  return undefined;
}

/** A loop that only computes would keep the coordinator's thread from everything else. */
async function letOthersRun({ run, cancelled }: Frame): Promise<void> {
  await run.busyWith(
    () => new Promise<void>((resolve) => run.context.host.clock.endOfTick(resolve)),
  );
  cancelled.throwIfAborted();
}

async function runNested(frame: Frame, node: NestedNode, path: string): Promise<Flow> {
  const args = evaluate(node.args, frame.variables.values) as RecordValue;
  const inner = { ...frame, variables: new Variables(Object.entries(args), frame.variables.after) };
  const flow = await runBlock(inner, node.body, path);
  await releaseUnder(inner, path);
  frame.variables.after = inner.variables.after;
  if (node.variable !== undefined) frame.variables.set(node.variable, flow?.returned ?? null);
  return undefined;
}
