/**
 * The pivot check for a pattern's graph. A graph does not backtrack, so an arc that fails with no
 * sure alternative undoes all of it: whatever ran before that arc, or beside it, must have an undo.
 */
import { either, union, type EffectSummary } from '../check/effect-summary.js';
import type { Conflicts } from '../check/pivot-conflicts.js';
import type { Arc } from '../plan.js';
import type { Name } from '../syntax/tree.js';
import type { Budget } from './budget.js';
import { bit, type Reachability } from './reachability.js';

interface Part {
  readonly arc: Arc;
  readonly index: number;
  readonly summary: EffectSummary;
}

export class GraphPivots {
  constructor(
    private readonly arcs: readonly Arc[],
    private readonly reachability: Reachability,
    private readonly budget: Budget,
  ) {}

  /** Takes the summaries of the arcs' bodies, and gives that of the whole graph. */
  check(summaries: readonly EffectSummary[], conflicts: Conflicts): EffectSummary {
    const parts = this.arcs.flatMap((arc, index): Part[] => {
      const summary = summaries[index];
      return summary === undefined ? [] : [{ arc, index, summary }];
    });
    const fatal = parts.filter((part) => this.#isFatal(part, parts));
    const watching = parts.filter((part) => watchOf(part) !== undefined);
    for (const part of parts.filter(({ summary }) => summary.writes.length > 0)) {
      const { writes = [] } = part.summary.onward ?? {};
      const beside = fatal.find((other) => this.#areBeside(part, other));
      const later = fatal.find((other) => this.#mayPrecede(part, other));
      conflicts.failure(writes, beside?.summary.failure, 'beside it');
      conflicts.failure(writes, later?.summary.failure, 'after it');
      const watch = watching.find((other) => this.#mayPrecede(other, part));
      conflicts.watch(part.summary.writes, watch && watchOf(watch));
    }
    // Each retry stays within its computation.
    const { writes } = either(summaries);
    const onward = union([{ writes: [] }, ...summaries.map((summary) => summary.onward)]);
    return { failure: fatal.at(-1)?.summary.failure, writes, onward };
  }

  /**
   * Whether the arc's failure can fail the whole graph. A failed arc returns its tokens, so it is
   * not fatal if an arc that cannot fail needs only those.
   */
  #isFatal({ arc, summary }: Part, parts: readonly Part[]): boolean {
    if (summary.failure === undefined) return false;
    const tails = new Set(arc.from);
    this.budget.spend(parts.length);
    return !parts.some(
      (other) =>
        other.summary.failure === undefined && other.arc.from.every((state) => tails.has(state)),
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
    return (
      ((this.reachability.entryFacts.get(part.index)?.[relation] ?? 0n) & bit(other.index)) !== 0n
    );
  }
}

function watchOf({ summary }: Part): Name | undefined {
  return summary.onward?.watch;
}
