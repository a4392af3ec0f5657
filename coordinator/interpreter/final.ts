/**
 * A transaction is final if the run is sure to commit once it does. Nothing will ever undo it, so its
 * agents log no compensation, and its entry alone makes the run's outcome durable.
 */
import { nodesOf, type Block, type Node, type Plan } from '../../tasl-lang/plan.js';
import { toJsonForm } from '../../values/convert.js';
import { encodeJson } from '../../values/json.js';
import type { Flow, Frame } from './frame.js';

interface Ending {
  /** The path of the plan's last transaction, which is at its top level. */
  readonly path: string;
  /** What follows that: computation only. */
  readonly rest: Block;
  /** Nothing but computation comes before it either. */
  readonly isAlone: boolean;
}

const computing: ReadonlySet<Node['kind']> = new Set(['assign', 'if', 'for', 'fail', 'return']);
const endings = new WeakMap<Plan, Ending | null>();

function onlyComputes(block: Block): boolean {
  return [...nodesOf(block)].every(({ kind }) => computing.has(kind));
}

function endingOf(plan: Plan): Ending | null {
  const known = endings.get(plan);
  if (known !== undefined) return known;
  const { body } = plan;
  const index = body.findLastIndex((node) => !onlyComputes([node]));
  // A watch is read again after the last transaction, and a delivery is stored with the run's end.
  const goesOn = [...nodesOf(body)].some(({ kind }) => kind === 'watch' || kind === 'eventually');
  const ending =
    goesOn || body[index]?.kind !== 'transaction'
      ? null
      : {
          path: `/${index}`,
          rest: body.slice(index + 1),
          isAlone: onlyComputes(body.slice(0, index)),
        };
  endings.set(plan, ending);
  return ending;
}

export function isOneTransaction(plan: Plan): boolean {
  return endingOf(plan)?.isAlone === true;
}

/** Tries the rest of the plan, on the variables as the transaction at that path would leave them. */
export async function wouldEndRun(frame: Frame, path: string, flow: Flow): Promise<boolean> {
  const { plan } = frame.run;
  const ending = endingOf(plan);
  if (ending?.path !== path) return false;
  try {
    const variables = frame.variables.fork();
    resultJsonOf(plan, flow ?? (await frame.runBlock({ ...frame, variables }, ending.rest, '')));
    return true;
  } catch {
    // The replay pass will meet the same failure after the commit, and compensate.
    return false;
  }
}

export function resultJsonOf({ returns }: Plan, flow: Flow): string {
  return encodeJson(returns === undefined ? null : toJsonForm(returns, flow?.returned ?? null));
}
