/** Evaluates the condition of a `watch` or a `wait until`, by calling its read-only step. */
import { unlessAborted } from '../../host/clock.js';
import type { CancelToken } from '../../host/cancellation.js';
import { fromFailure } from '../../proto/failure.js';
import { evaluate } from '../../tasl-lang/evaluate.js';
import type { CallNode, Condition } from '../../tasl-lang/plan.js';
import type { Catalog } from '../../values/catalog.js';
import { toJsonForm } from '../../values/convert.js';
import { inContext } from '../../values/errors.js';
import { decodeJson } from '../../values/json.js';
import type { Json } from '../../values/types.js';
import { linkTo } from '../agents/link.js';
import { Cancelled } from '../commit/retry-state.js';
import { queryKey, type Subscription } from '../runs/queries.js';
import type { Run } from '../runs/run.js';
import { asServed, type ServedCall } from './compatibility.js';
import { bindResult, type Variables } from './variables.js';

export type Reading = { readonly subscription: Subscription; readonly holds: boolean } & (
  { readonly value: Json } | { readonly refusal: string }
);

/** Reads the condition's step afresh. A step that keeps failing needs attention in the end. */
export function readCondition(
  run: Run,
  condition: Condition,
  variables: Variables,
  cancelled: CancelToken,
): Promise<Reading> {
  const { query: call } = condition;
  const name = `${call.database}.${call.step}`;
  const args = toJsonForm(call.signature.args, evaluate(call.args, variables.values));
  const read = async (): Promise<Reading> => {
    const session = await unlessAborted(linkTo(run.context, call.database).attach(), cancelled);
    const served = servedQuery(call, args, session.catalog);
    const { observation, subscription } = await unlessAborted(
      run.context.queries.read(queryKey(call, served), session),
      cancelled,
    );
    const { failure, resultJson } = observation;
    if (failure?.code === 'refused')
      return { subscription, holds: false, refusal: failure.message };
    if (failure !== null) throw inContext(name, fromFailure(failure));
    return { subscription, holds: false, value: served.readResult(decodeJson(resultJson)) };
  };
  return run.withRetryState('running', `reading ${name}`, async (retryState) => {
    retryState.isReading = true;
    while (true) {
      const reading = await read().catch(async (error: unknown) => {
        if (error instanceof Cancelled) throw error;
        await retryState.backOff(error, cancelled);
      });
      if (reading === undefined) continue;
      if ('refusal' in reading) return reading;
      const scope = bindResult(variables.fork(), call, reading.value);
      return { ...reading, holds: evaluate(condition.holds, scope.values) === true };
    }
  });
}

function servedQuery(call: CallNode, args: Json, catalog: Catalog): ServedCall {
  try {
    return asServed(call, args, catalog);
  } catch (error) {
    throw inContext(`${call.database}.${call.step}`, error);
  }
}
