/** Draws a graph node: as alternatives or arms if that is all it is, and else state by state. */
import type { Arc, GraphNode } from '../plan.js';
import type { Chart, Lead } from './chart.js';

type DrawArc = (arc: Arc, leads: Lead[]) => Lead[];

export function drawGraph(chart: Chart, graph: GraphNode, leads: Lead[], draw: DrawArc): Lead[] {
  if (isChoice(graph)) return drawChoice(chart, graph.arcs, leads, draw);
  if (!isFork(graph)) return new NetDrawing(chart, graph, draw).draw(leads);
  const from = chart.box(leads, 'fork', ['parallel']);
  const arms = graph.arcs.map((arc) => draw(arc, [{ from }]));
  const join = chart.box(arms.flat(), 'fork', ['join']);
  return [{ from: join }];
}

function isChoice({ start, finals, arcs }: GraphNode): boolean {
  const [end = []] = finals;
  if (start.length !== 1 || finals.length !== 1 || arcs.length < 2) return false;
  return arcs.every((arc) => areSame(arc.from, start) && areSame(arc.to, end));
}

function isFork({ start, finals, arcs }: GraphNode): boolean {
  const [end = []] = finals;
  const arePlain = arcs.every((arc) => arc.from.length === 1 && arc.to.length === 1);
  const [froms, tos] = [arcs.flatMap((arc) => arc.from), arcs.flatMap((arc) => arc.to)];
  const areApart = new Set([...froms, ...tos]).size === 2 * arcs.length;
  if (finals.length !== 1 || arcs.length < 2) return false;
  return arePlain && areApart && areSame(froms, start) && areSame(tos, end);
}

function areSame(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((state, index) => state === b[index]);
}

function drawChoice(chart: Chart, arcs: readonly Arc[], leads: Lead[], draw: DrawArc): Lead[] {
  const isOptional = arcs.length === 2 && arcs[1]?.body.length === 0;
  const from = chart.box(leads, 'choice', [isOptional ? 'optional' : 'first of']);
  return arcs.flatMap((arc, index) => {
    const label = isOptional ? ['try', 'skip'][index] : `try ${index + 1}`;
    return draw(arc, [{ from, label }]);
  });
}

class NetDrawing {
  readonly #boxes = new Map<string, string>();
  /** By state: the arcs that want its token, in the order in which they are tried. */
  readonly #competing = new Map<string, Arc[]>();

  constructor(
    private readonly chart: Chart,
    private readonly graph: GraphNode,
    private readonly drawArc: DrawArc,
  ) {
    for (const arc of graph.arcs) {
      for (const state of arc.from) {
        this.#competing.set(state, [...(this.#competing.get(state) ?? []), arc]);
      }
    }
  }

  draw(leads: Lead[]): Lead[] {
    this.#spread(leads, this.graph.start);
    for (const arc of this.graph.arcs) {
      const tokens = arc.from.map((state) => this.#leadOf(arc, state));
      this.#spread(this.drawArc(arc, this.#gather(tokens)), arc.to);
    }
    return this.graph.finals.flatMap((states) =>
      this.#gather(states.map((state) => ({ from: this.#boxOf(state) }))),
    );
  }

  #leadOf(arc: Arc, state: string): Lead {
    const competing = this.#competing.get(state) ?? [];
    const label = competing.length > 1 ? `try ${competing.indexOf(arc) + 1}` : undefined;
    return { from: this.#boxOf(state), label };
  }

  #gather(leads: Lead[]): Lead[] {
    return leads.length > 1 ? [{ from: this.chart.box(leads, 'fork', ['join']) }] : leads;
  }

  #spread(leads: Lead[], states: readonly string[]): void {
    const source = states.length > 1 ? [{ from: this.chart.box(leads, 'fork', ['fork']) }] : leads;
    for (const state of states) this.chart.connect(source, this.#boxOf(state));
  }

  #boxOf(state: string): string {
    const id = this.#boxes.get(state) ?? this.chart.box([], 'state', [state]);
    this.#boxes.set(state, id);
    return id;
  }
}
