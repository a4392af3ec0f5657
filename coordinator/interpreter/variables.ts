import type { CallNode } from '../../tasl-lang/plan.js';
import { fromJsonForm } from '../../values/convert.js';
import type { Json, Value } from '../../values/types.js';

/** A run's variables. Work that may be undone gets a fork, which is merged if it succeeds. */
export class Variables {
  /** The sequence numbers of the entries that this fiber's next entry directly depends on. */
  after: readonly number[];
  readonly #values: Map<string, Value>;
  readonly #written = new Set<string>();

  constructor(values: Iterable<[string, Value]>, after: readonly number[]) {
    this.#values = new Map(values);
    this.after = after;
  }

  get values(): ReadonlyMap<string, Value> {
    return this.#values;
  }

  set(name: string, value: Value): void {
    this.#values.set(name, value);
    this.#written.add(name);
  }

  fork(after = this.after): Variables {
    return new Variables(this.#values, after);
  }

  merge(fork: Variables): void {
    for (const name of fork.#written) this.set(name, fork.#values.get(name) ?? null);
    this.after = fork.after;
  }
}

/** A name that no spec can write, under which a transaction leaves its entry's number for `retry`. */
export function entryVariable(transaction: string): string {
  return `@${transaction}`;
}

/** Assigns a step's result, given in its JSON form, to the call's variable if it has one. */
export function bindResult(
  variables: Variables,
  { variable, signature }: CallNode,
  result: Json,
): Variables {
  if (variable !== undefined && signature.returns !== undefined) {
    variables.set(variable, fromJsonForm(signature.returns, result, 'result'));
  }
  return variables;
}
