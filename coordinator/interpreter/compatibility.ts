/**
 * Whether a plan can still call a step that has changed since the plan was checked.
 *
 * A plan keeps the signature of each step that it calls, and an agent runs a call only if it bears
 * the fingerprint of the step that the agent serves. Where the two differ compatibly, the coordinator
 * makes the call in the served signature, and converts the result back to the plan's. So neither the
 * stored plans nor the agents need to know of the change.
 */
import type { CallNode } from '../../tasl-lang/plan.js';
import type { Catalog, StepEffect, StepSignature } from '../../values/catalog.js';
import { convertJsonForm } from '../../values/convert.js';
import { MongrelError } from '../../values/errors.js';
import { formatType, ownField, scalarWidens } from '../../values/types.js';
import type { Json, JsonObject, ValueType } from '../../values/types.js';

/** A call in the signature that its agent serves. */
export interface ServedCall {
  readonly fingerprint: string;
  readonly args: Json;
  /** Gives the result the type that the plan expects. */
  readonly readResult: (result: Json) => Json;
}

const unchanged = (result: Json): Json => result;

/** Throws `step-changed` if the step is gone, or has changed in a way that this call cannot follow. */
export function asServed(call: CallNode, args: Json, catalog: Catalog): ServedCall {
  const { step, signature, variable } = call;
  const served = ownField(catalog, step);
  if (served === undefined) {
    throw new MongrelError('step-changed', `the step library no longer has ${step}`);
  }
  const { fingerprint } = served;
  if (fingerprint === signature.fingerprint) return { fingerprint, args, readResult: unchanged };
  const change = breakingChange(call, served, (name) => (args as JsonObject)[name] === null);
  if (change !== undefined) {
    const cause = `the step has changed since the spec was checked: ${change}`;
    throw new MongrelError('step-changed', cause);
  }
  const returns = variable === undefined ? undefined : signature.returns;
  return {
    fingerprint,
    args: convertJsonForm(served.args, args, 'args'),
    readResult: returns ? (result) => convertJsonForm(returns, result, 'result') : unchanged,
  };
}

/** Why the call may not be possible, whatever its arguments turn out to be. Undefined if it is. */
export function incompatibilityOf(call: CallNode, catalog: Catalog): string | undefined {
  const served = ownField(catalog, call.step);
  if (served === undefined) return 'the step library no longer has it';
  if (served.fingerprint === call.signature.fingerprint) return undefined;
  const given = call.args.kind === 'record' ? call.args.fields : [];
  return breakingChange(call, served, (wanted) =>
    given.some(
      ({ name, value }) => name === wanted && value.kind === 'literal' && value.value === null,
    ),
  );
}

/** `isLeftOut` says whether the call gives null for that argument, as it does for one that it omits. */
function breakingChange(
  { signature: planned, variable }: CallNode,
  served: StepSignature,
  isLeftOut: (argument: string) => boolean,
): string | undefined {
  const sent = Object.entries(planned.args.fields).filter(([name]) => !isLeftOut(name));
  const sentType = { kind: 'record', fields: Object.fromEntries(sent) } as const;
  return (
    changeOfEffect(planned, served) ??
    mismatch('args', sentType, served.args, 'args') ??
    (variable === undefined ? undefined : changeOfResult(planned, served))
  );
}

const effectNames: Readonly<Record<StepEffect, string>> = {
  read: 'readOnly',
  undoable: 'a write with an undo',
  lasting: 'a retriable write with no undo',
  pivot: 'a pivot',
};

/** A plan assumes the least of a pivot, so that one may gain an undo or become retriable. */
function changeOfEffect(planned: StepSignature, served: StepSignature): string | undefined {
  const wasPivot = planned.effect === 'pivot' && served.effect !== 'read';
  if (planned.effect !== served.effect && !wasPivot) {
    return `it was ${effectNames[planned.effect]}, and is now ${effectNames[served.effect]}`;
  }
  return planned.retriable && !served.retriable ? 'it is no longer retriable' : undefined;
}

function changeOfResult(planned: StepSignature, served: StepSignature): string | undefined {
  if (planned.returns === undefined) return undefined;
  if (served.returns === undefined) return 'it no longer returns anything';
  return mismatch('result', served.returns, planned.returns, 'result');
}

/**
 * Why some value of the type `from` does not convert to `to`. Arguments go from the plan's type to
 * the step's, and results the other way.
 */
function mismatch(
  side: 'args' | 'result',
  from: ValueType,
  to: ValueType,
  place: string,
): string | undefined {
  if (to.kind === 'nullable') {
    const inner = from.kind === 'nullable' ? from.of : from;
    if (mismatch(side, inner, to.of, place) === undefined) return undefined;
  } else if (from.kind === 'list' && to.kind === 'list') {
    return mismatch(side, from.of, to.of, `${place}[]`);
  } else if (from.kind === 'record' && to.kind === 'record') {
    for (const name of new Set([...Object.keys(from.fields), ...Object.keys(to.fields)])) {
      const types = [ownField(from.fields, name), ownField(to.fields, name)] as const;
      const cause = mismatchOfField(side, ...types, `${place}.${name}`);
      if (cause !== undefined) return cause;
    }
    return undefined;
  } else if (scalarWidens(from.kind, to.kind)) {
    return undefined;
  }
  const [was, now] = side === 'args' ? [from, to] : [to, from];
  return `${place} was ${formatType(was)}, and is now ${formatType(now)}`;
}

/** A field that is gone may have been renamed, so its value is never dropped or taken as null. */
function mismatchOfField(
  side: 'args' | 'result',
  from: ValueType | undefined,
  to: ValueType | undefined,
  place: string,
): string | undefined {
  if (from !== undefined && to !== undefined) return mismatch(side, from, to, place);
  if ((side === 'args' ? to : from) === undefined) return `${place} is gone`;
  return side === 'args' && to?.kind !== 'nullable' ? `it now needs ${place}` : undefined;
}
