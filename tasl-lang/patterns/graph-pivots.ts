/**
 * The pivot check for a pattern's graph. A graph does not backtrack, so an arc that fails with no
 * sure alternative undoes all of it: whatever ran before that arc, or beside it, must have an undo.
 */
import { either, union, type Outlook } from '../check/effect-summary.js';
import type { Conflicts } from '../check/pivot-conflicts.js';
import type { Arc } from '../plan.js';
import type { Name } from '../syntax/tree.js';
import type { Budget } from './budget.js';
import { bit, type Ways } from './reachability.js';

interface Part {
  readonly arc: Arc;
  readonly index: number;
  readonly outlook: Outlook;
}

export class GraphPivots {
  constructor(
    private readonly arcs: readonly Arc[],
    private readonly ways: Ways,
    private readonly budget: Budget,
  ) {}

  /** `outlooks` are those of the arcs' bodies. Gives that of the whole graph. */
  check(outlooks: readonly Outlook[], conflicts: Conflicts): Outlook {
    const parts = this.arcs.flatMap((arc, index): Part[] => {
      const outlook = outlooks[index];
      return outlook === undefined ? [] : [{ arc, index, outlook }];
    });
    const fatal = parts.filter((part) => this.#isFatal(part, parts));
    const watching = parts.filter((part) => watchOf(part) !== undefined);
    for (const part of parts.filter(({ outlook }) => outlook.writes.length > 0)) {
      const { writes = [] } = part.outlook.onward ?? {};
      const beside = fatal.find((other) => this.#areBeside(part, other));
      const later = fatal.find((other) => this.#mayPrecede(part, other));
      conflicts.failure(writes, beside?.outlook.failure, 'beside it');
      conflicts.failure(writes, later?.outlook.failure, 'after it');
      const watch = watching.find((other) => this.#mayPrecede(other, part));
      conflicts.watch(part.outlook.writes, watch && watchOf(watch));
    }
    // Each retry stays within its computation.
    const { writes } = either(outlooks);
    const onward = union([{ writes: [] }, ...outlooks.map((outlook) => outlook.onward)]);
    return { failure: fatal.at(-1)?.outlook.failure, writes, onward };
  }

  /** If it fails, its tokens are back, so an arc that needs no others can always take over. */
  #isFatal({ arc, outlook }: Part, parts: readonly Part[]): boolean {
    if (outlook.failure === undefined) return false;
    const tails = new Set(arc.from);
    this.budget.spend(parts.length);
    return !parts.some(
      (other) =>
        other.outlook.failure === undefined && other.arc.from.every((state) => tails.has(state)),
    );
  }

  #areBeside(a: Part, b: Part): boolean {
    return this.#lists(a, 'beside', b) || this.#lists(b, 'beside', a);
  }

  #mayPrecede(first: Part, second: Part): boolean {
    return this.#lists(second, 'earlier', first) || this.#areBeside(first, second);
  }

  #lists(part: Part, relation: 'beside' | 'earlier', other: Part): boolean {
    this.budget.spend(1);
    return ((this.ways.outsets.get(part.index)?.[relation] ?? 0n) & bit(other.index)) !== 0n;
  }
}

function watchOf({ outlook }: Part): Name | undefined {
  return outlook.onward?.watch;
}
