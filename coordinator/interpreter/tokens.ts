import type { Arc, GraphNode } from '../../tasl-lang/plan.js';

/**
 * Decides which arcs of a plan's graph run, by moving tokens as in a Petri net. It does no I/O, and
 * which arcs are taken never depends on timing.
 */
export class Tokens {
  readonly #graph: GraphNode;
  readonly #marked: Set<string>;
  /** In order of preference. */
  readonly #untried: Set<Arc>;
  readonly #running = new Set<Arc>();

  constructor(graph: GraphNode) {
    this.#graph = graph;
    this.#marked = new Set(graph.start);
    this.#untried = new Set(graph.arcs);
  }

  get done(): boolean {
    const marked = this.#marked;
    const isMarked = (final: readonly string[]): boolean =>
      final.length === marked.size && final.every((state) => marked.has(state));
    return this.#running.size === 0 && this.#graph.finals.some(isMarked);
  }

  /** Starts each arc that has its tokens, unless a preferred one may yet want any of them. */
  startArcs(): Arc[] {
    const unopposed = this.#unopposedArcs();
    const isStill = unopposed.length === 0 && this.#running.size === 0;
    const started = isStill ? this.#firstReadyArc() : unopposed;
    for (const arc of started) {
      this.#untried.delete(arc);
      this.#running.add(arc);
      for (const state of arc.from) this.#marked.delete(state);
    }
    return started;
  }

  #unopposedArcs(): Arc[] {
    const possible = this.#possibleStates();
    const reserved = new Set<string>();
    const unopposed: Arc[] = [];
    for (const arc of this.#untried) {
      if (!arc.from.every((state) => possible.has(state))) continue;
      if (arc.from.every((state) => this.#marked.has(state) && !reserved.has(state)))
        unopposed.push(arc);
      for (const state of arc.from) reserved.add(state);
    }
    return unopposed;
  }

  /**
   * Preferred joins can wait for tokens that only the arcs they hold back would bring. Once nothing
   * runs, no such token is coming, so the best arc that has its own goes ahead.
   */
  #firstReadyArc(): Arc[] {
    const isReady = (arc: Arc): boolean => arc.from.every((state) => this.#marked.has(state));
    return [...this.#untried].filter(isReady).slice(0, 1);
  }

  /** An arc that did not succeed gives its tokens back. */
  endArc(arc: Arc, succeeded: boolean): void {
    this.#running.delete(arc);
    for (const state of succeeded ? arc.to : arc.from) this.#marked.add(state);
  }

  /** Whether the graph could still finish if this running arc failed. */
  survivesFailureOf(arc: Arc): boolean {
    const possible = this.#possibleStates(arc);
    return this.#graph.finals.some((final) => final.every((state) => possible.has(state)));
  }

  #possibleStates(failing?: Arc): Set<string> {
    const possible = new Set(this.#marked);
    for (const arc of this.#running) {
      for (const state of arc === failing ? arc.from : [...arc.from, ...arc.to])
        possible.add(state);
    }
    for (let before = -1; before !== possible.size;) {
      before = possible.size;
      for (const arc of this.#untried) {
        if (arc.from.every((state) => possible.has(state)))
          arc.to.forEach((state) => possible.add(state));
      }
    }
    return possible;
  }
}
