/** A flow chart, before it is written in any format. Its texts are raw: each format escapes them. */
import { printable } from '../../values/text.js';
import type { Node } from '../plan.js';

export type Shape = 'terminal' | 'work' | 'choice' | 'fork' | 'wait' | 'guard' | 'state';

/** The node of the plan that a box was drawn for. */
export interface Origin {
  readonly node: Node;
  /** The path that a run's journal gives the node, as `staticPathOf` shortens it. */
  readonly path: string;
}

/** A journal's path without its counters: which iteration of a loop, which violation of a watch. */
export function staticPathOf(path: string): string {
  return path.replace(/(?<=[:!])\d+/g, '');
}

export interface Box {
  readonly kind: 'box';
  readonly id: string;
  readonly shape: Shape;
  readonly lines: readonly string[];
  readonly origin: Origin | undefined;
}

export interface Cluster {
  readonly kind: 'cluster';
  readonly id: string;
  readonly title: string;
  readonly parts: Part[];
}

export type Part = Box | Cluster;

/** An edge that has its beginning, and waits for whatever is drawn next. */
export interface Lead {
  readonly from: string;
  readonly label?: string | undefined;
  readonly dashed?: boolean;
}

export interface Edge extends Lead {
  readonly to: string;
}

const longestLine = 60;

export class Chart {
  readonly parts: Part[] = [];
  /** Of all clusters, in the order in which they were drawn. */
  readonly boxes: Box[] = [];
  readonly edges: Edge[] = [];
  #origin: Origin | undefined;
  #open = this.parts;
  #ids = 0;

  /** Adds a box that the leads point to. Ids are counted, so that no user's name is ever one. */
  box(leads: readonly Lead[], shape: Shape, lines: readonly string[]): string {
    const id = `n${++this.#ids}`;
    const box: Box = { kind: 'box', id, shape, lines: lines.map(shortened), origin: this.#origin };
    this.#open.push(box);
    this.boxes.push(box);
    this.connect(leads, id);
    return id;
  }

  connect(leads: readonly Lead[], to: string): void {
    for (const lead of leads) this.edges.push({ ...lead, to });
  }

  /** Gives the boxes that `draw` adds their origin. */
  from<T>(origin: Origin, draw: () => T): T {
    const outer = this.#origin;
    this.#origin = origin;
    const result = draw();
    this.#origin = outer;
    return result;
  }

  /** Puts the boxes that `draw` adds into a cluster. */
  cluster<T>(title: string, draw: () => T): T {
    const outer = this.#open;
    const parts: Part[] = [];
    outer.push({ kind: 'cluster', id: `cluster${++this.#ids}`, title: shortened(title), parts });
    this.#open = parts;
    const result = draw();
    this.#open = outer;
    return result;
  }
}

function shortened(line: string): string {
  const characters = Array.from(line.slice(0, 2 * longestLine + 1));
  const shown = printable(characters.slice(0, longestLine).join(''));
  return characters.length > longestLine ? `${shown}...` : shown;
}
