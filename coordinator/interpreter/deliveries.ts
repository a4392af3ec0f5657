/**
 * Implements `eventually`. Each such call that is in effect when its run commits becomes a
 * delivery: a run of one transaction, stored in the same write as that commit. It then takes effect
 * exactly once, as any run does.
 */
import type { CancelToken } from '../../host/cancellation.js';
import { evaluate } from '../../tasl-lang/evaluate.js';
import { nodesOf, planVersion, type EventuallyNode, type Plan } from '../../tasl-lang/plan.js';
import { toJsonForm } from '../../values/convert.js';
import { invariant } from '../../values/errors.js';
import { encodeJson } from '../../values/json.js';
import { digestOf, newRun, storable, type NewRun } from '../state/store.js';
import { once, type Flow, type Frame } from './frame.js';
import type { Run } from '../runs/run.js';

function eventualNodes({ body }: Plan): EventuallyNode[] {
  return [...nodesOf(body)].filter((node) => node.kind === 'eventually');
}

export async function noteDelivery(
  frame: Frame,
  node: EventuallyNode,
  path: string,
): Promise<Flow> {
  const { values } = frame.variables;
  await once(frame, 'noted', path, () => {
    const args = toJsonForm(node.call.signature.args, evaluate(node.call.args, values));
    // Too large a value must fail the run now, while it can still be undone.
    encodeJson(args);
    const orderKey = node.orderKey && (evaluate(node.orderKey, values) as string);
    return { call: eventualNodes(frame.run.plan).indexOf(node), args, orderKey };
  });
  return undefined;
}

export function deliveriesOf(run: Run): NewRun[] {
  const noted = run.journal.inEffect('noted');
  const nodes = noted.length === 0 ? [] : eventualNodes(run.plan);
  return noted.map(({ call, args, orderKey }) => {
    const node = nodes[call];
    invariant(node !== undefined, 'a noted call is in the plan');
    const { host, store } = run.context;
    const newFields = {
      id: `eventually-${host.uniqueId()}`,
      epoch: store.epoch,
      parent: run.id,
      orderKey: orderKey === undefined ? null : digestOf(orderKey),
      argsJson: encodeJson(args),
      startedAtMs: host.clock.now(),
    };
    return newRun(storable(planOf(node)), newFields);
  });
}

function planOf({ call, at }: EventuallyNode): Plan {
  const name = `${call.database}.${call.step}`;
  const parameters = call.signature.args;
  const fields = Object.keys(parameters.fields).map((field) => ({
    name: field,
    value: { kind: 'variable', name: field } as const,
  }));
  const body = [{ ...call, args: { kind: 'record', fields, at } as const }];
  return {
    version: planVersion,
    name,
    parameters,
    body: [{ kind: 'transaction', name, at, body }],
  };
}

/** Waits until no earlier delivery has the same key. The end of the one before wakes this run. */
export async function awaitHeadOfQueue(run: Run, cancelled: CancelToken): Promise<void> {
  const { orderKey } = run.stored;
  if (orderKey === null) return;
  while (true) {
    const { revision } = run;
    const first = await run.durably(() => run.context.store.headOfQueue(orderKey));
    if (first === run.id) return;
    if (run.revision !== revision) continue;
    const shown = { kind: 'delivery', subject: first ?? '', deadline: null } as const;
    await run.waiting.wait({ shown }, cancelled);
  }
}
