import type { Dependency } from './dependencies.js';

interface Visit {
  readonly node: number;
  readonly order: number;
  /** The earliest visit, among those still open, that it can reach. */
  lowest: number;
  nextEdge: number;
}

/** Dependencies between transactions, which are known here by their indexes. */
export class Graph {
  readonly #outgoing: Dependency[][];
  /** By transaction; -1 until its component is complete. */
  readonly #components: Int32Array;
  #componentCount = 0;

  constructor(size: number, edges: readonly Dependency[]) {
    this.#outgoing = Array.from({ length: size }, () => []);
    for (const edge of edges) this.#outgoing[edge.from.index]?.push(edge);
    this.#components = new Int32Array(size).fill(-1);
    for (let node = 0; node < size; node++) {
      if (this.componentOf(node) < 0) this.#explore(node);
    }
  }

  edgesFrom(node: number): readonly Dependency[] {
    return this.#outgoing[node] ?? [];
  }

  /** Equal for transactions that can reach each other. No edge leads to a higher number. */
  componentOf(node: number): number {
    return this.#components[node] ?? -1;
  }

  /** Whether a way leads back from the end of one of this graph's edges to its start. */
  isOnCycle({ from, to }: Dependency): boolean {
    return this.componentOf(from.index) === this.componentOf(to.index);
  }

  /** Tarjan's algorithm, with a stack of its own: a path may be as long as the history. */
  #explore(root: number): void {
    const visits = new Map<number, Visit>();
    const path: Visit[] = [];
    const open: number[] = [];
    const enter = (node: number): void => {
      const visit = { node, order: visits.size, lowest: visits.size, nextEdge: 0 };
      visits.set(node, visit);
      path.push(visit);
      open.push(node);
    };
    enter(root);
    for (let visit = path.at(-1); visit !== undefined; visit = path.at(-1)) {
      const target = this.edgesFrom(visit.node)[visit.nextEdge++]?.to.index;
      if (target === undefined) {
        path.pop();
        this.#leave(visit, path.at(-1), open);
      } else if (this.componentOf(target) < 0) {
        const known = visits.get(target);
        if (known === undefined) enter(target);
        else visit.lowest = Math.min(visit.lowest, known.order);
      }
    }
  }

  #leave(visit: Visit, parent: Visit | undefined, open: number[]): void {
    if (parent !== undefined) parent.lowest = Math.min(parent.lowest, visit.lowest);
    if (visit.lowest < visit.order) return;
    for (const member of open.splice(open.lastIndexOf(visit.node))) {
      this.#components[member] = this.#componentCount;
    }
    this.#componentCount += 1;
  }
}
