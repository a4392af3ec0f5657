/**
 * Executes a plan, in replay passes. A pass always starts from the top. A node that has an entry in
 * effect in the journal is replayed from it, and a node that has none is run for real. A restart, a
 * wake-up and a re-plan are each just a new pass.
 *
 * An entry is found by its node's path, which is stored with it and so must not change:
 *
 *     /2       the third node of a block
 *     /2t /2f  the two blocks of an `if`
 *     /2:5     the sixth iteration of a loop, or item of a `first of`
 *     /2#1     the second arm of a race, or arc of a graph
 *     /2!9     a watch's handler, for the violation with sequence number 9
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
import { FailReached } from './failure.js';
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
      throw new FailReached(evaluate(node.reason, values) as string, path);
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
  invariant(callStep !== undefined, 'a call is inside a transaction');
  const args = toJsonForm(call.signature.args, evaluate(call.args, variables.values));
  bindResult(variables, call, await callStep(call, args));
  return undefined;
}

async function runLoop(frame: Frame, node: ForNode, path: string): Promise<Flow> {
  const items = evaluate(node.list, frame.variables.values) as readonly Value[];
  const inner = { ...frame, iterations: frame.iterations * items.length };
  if (inner.iterations > limits.loopIterations) {
    const cause = `a loop of ${inner.iterations} turns, counting the loops around it, is too long`;
    throw new MongrelError('failed', `${cause}: the limit is ${limits.loopIterations}`);
  }
  const perTick = Math.ceil(limits.iterationsAtOnce / frame.iterations);
  for (const [index, item] of items.entries()) {
    if (index % perTick === perTick - 1) await letOthersRun(frame);
    frame.variables.set(node.variable, item);
    const flow = await runBlock(inner, node.body, `${path}:${index}`);
    if (flow !== undefined) return flow;
  }
  return undefined;
}

/** Without this, a loop that only computes would block the event loop. */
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
