/**
 * Finds one cycle in each tangle: a group of transactions that can all reach each other. It is of
 * the gravest kind that the tangle has, and the shortest of that kind.
 *
 *     G0        write-write dependencies only
 *     G1c       write-write and write-read
 *     G-single  those, and exactly one read-write
 *     G2-item   several read-write
 */
import type { Dependency } from './dependencies.js';
import { Graph } from './graph.js';
import type { CycleKind, DependencyKind } from './history.js';

export interface Cycle {
  readonly kind: CycleKind;
  readonly edges: readonly Dependency[];
}

/** Looks for an edge of one kind, and a way back from its end to its start within `graph`. */
interface Search {
  readonly closing: DependencyKind;
  readonly graph: Graph;
}

/**
 * Trying every edge of a huge tangle takes quadratic time, so a search stops after this many steps.
 * That can cost a shorter or a graver example, but never the finding: the last search cannot miss.
 */
const effort = { base: 20_000, perEdge: 20 };

export function findCycles(size: number, dependencies: readonly Dependency[]): Cycle[] {
  const whole = new Graph(size, dependencies);
  const cyclic = dependencies.filter((edge) => whole.isOnCycle(edge));
  if (cyclic.length === 0) return [];
  const graphOf = (...kinds: DependencyKind[]): Graph =>
    new Graph(
      size,
      cyclic.filter(({ kind }) => kinds.includes(kind)),
    );
  const flows = graphOf('write-write', 'write-read');
  const searches: Search[] = [
    { closing: 'write-write', graph: graphOf('write-write') },
    { closing: 'write-read', graph: flows },
    { closing: 'read-write', graph: flows },
    { closing: 'read-write', graph: graphOf('write-write', 'write-read', 'read-write') },
  ];
  return tanglesOf(cyclic, whole).flatMap((tangle) => gravestCycle(tangle, searches) ?? []);
}

function tanglesOf(cyclic: readonly Dependency[], whole: Graph): Dependency[][] {
  const tangles = new Map<number, Dependency[]>();
  for (const edge of cyclic) {
    const component = whole.componentOf(edge.from.index);
    const tangle = tangles.get(component) ?? [];
    tangle.push(edge);
    tangles.set(component, tangle);
  }
  return [...tangles.values()];
}

function gravestCycle(tangle: readonly Dependency[], searches: Search[]): Cycle | undefined {
  for (const search of searches) {
    const edges = shortestCycle(tangle, search);
    if (edges !== undefined) return { kind: classify(edges), edges };
  }
  return undefined;
}

function shortestCycle(tangle: readonly Dependency[], search: Search): Dependency[] | undefined {
  const { closing, graph } = search;
  const budget = { steps: effort.base + effort.perEdge * tangle.length };
  let shortest: Dependency[] | undefined;
  for (const edge of tangle) {
    // Such an edge is in the graph itself, which knows whether there is a way back.
    if (edge.kind !== closing || (closing !== 'read-write' && !graph.isOnCycle(edge))) continue;
    const longestUseful = (shortest?.length ?? Infinity) - 2;
    if (longestUseful === 0 || budget.steps <= 0) break;
    const back = wayBack(edge, graph, longestUseful, budget);
    if (back !== undefined) shortest = [edge, ...back];
  }
  return shortest;
}

/** Breadth first. It always runs to its end, and only then is the budget looked at. */
function wayBack(
  closing: Dependency,
  graph: Graph,
  longest: number,
  budget: { steps: number },
): Dependency[] | undefined {
  const goal = closing.from.index;
  const reachedBy = new Map([[closing.to.index, closing]]);
  let frontier = [closing.to.index];
  for (let length = 1; length <= longest && frontier.length > 0; length++) {
    const edges = frontier.flatMap((node) => graph.edgesFrom(node));
    budget.steps -= edges.length;
    frontier = [];
    for (const edge of edges) {
      const node = edge.to.index;
      if (node === goal) return retrace(edge, closing, reachedBy);
      if (reachedBy.has(node) || graph.componentOf(node) < graph.componentOf(goal)) continue;
      reachedBy.set(node, edge);
      frontier.push(node);
    }
  }
  return undefined;
}

function retrace(
  last: Dependency,
  closing: Dependency,
  reachedBy: ReadonlyMap<number, Dependency>,
): Dependency[] {
  const way: Dependency[] = [];
  for (let edge = last; edge !== closing; edge = reachedBy.get(edge.from.index) ?? closing) {
    way.push(edge);
  }
  return way.reverse();
}

function classify(edges: readonly Dependency[]): CycleKind {
  const misses = edges.filter(({ kind }) => kind === 'read-write').length;
  if (misses > 0) return misses === 1 ? 'G-single' : 'G2-item';
  return edges.some(({ kind }) => kind === 'write-read') ? 'G1c' : 'G0';
}
