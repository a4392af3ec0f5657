/** Draws a run's chart. The boxes never move, since a run's plan never changes. */
import type { Box, Chart, Edge } from '../types.js';
import { svg, type Child } from './dom.js';
import { shortened } from './format.js';
import { layOut, type Layout, type Route, type Size, type Slot } from './layout.js';
import { empty, lookOf } from './parts.js';

const mostBoxes = 500;
const mostLines = 5;
const longestLine = 36;
const lineHeight = 15;
/** Of the monospace font at the size that run.css gives it. */
const characterWidth = 6.7;
/** Room for the longest state, with its counts. */
const narrowestWork = 190;
/** Below this scale the text is too small, and the graph scrolls instead. */
const smallestScale = 0.72;

export class Graph {
  #layout: Layout | undefined;

  draw(chart: Chart, chosen: string | undefined, choose: (id: string) => void): Child {
    const { boxes } = chart;
    const edges = merged(chart.edges);
    if (boxes.length > mostBoxes)
      return empty(`With ${boxes.length} boxes, it is too large to draw.`);
    this.#layout ??= layOut(new Map(boxes.map((box) => [box.id, sizeOf(box)])), edges);
    const { width, height, slots, routes } = this.#layout;
    const drawing = svg(
      'svg',
      { class: 'graph', viewBox: `0 0 ${width} ${height}` },
      arrowhead(),
      edges.map((edge, index) => drawEdge(edge, routes[index] as Route)),
      boxes.map((box) => drawBox(box, slots.get(box.id) as Slot, box.id === chosen, choose)),
    );
    drawing.style.maxWidth = `${width}px`;
    drawing.style.minWidth = `${width * smallestScale}px`;
    return drawing;
  }
}

/** Edges between the same two boxes would lie on each other, and one label would hide the rest. */
function merged(edges: readonly Edge[]): Edge[] {
  const byEnds = new Map<string, Edge>();
  for (const edge of edges) {
    const ends = `${edge.from} ${edge.to}`;
    const twin = byEnds.get(ends);
    const label = [twin?.label, edge.label].filter(Boolean).join(' / ');
    byEnds.set(ends, { ...edge, label, dashed: edge.dashed && (twin?.dashed ?? true) });
  }
  return [...byEnds.values()];
}

/** Whether it has a line for its state. A `fail` has a state only once it has been reached. */
function hasFooter({ shape }: Box): boolean {
  return ['work', 'wait', 'guard'].includes(shape);
}

function linesOf({ lines }: Box): string[] {
  const rest = `and ${lines.length - mostLines + 1} more`;
  const kept = lines.length > mostLines ? [...lines.slice(0, mostLines - 1), rest] : lines;
  return kept.map((line) => shortened(line, longestLine));
}

const wide = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}]/gu;

function sizeOf(box: Box): Size {
  const lines = linesOf(box);
  const columns = Math.max(...lines.map((line) => line.replace(wide, '..').length));
  const width = columns * characterWidth + 24;
  if (!hasFooter(box)) return { width, height: lines.length * lineHeight + 7 };
  return { width: Math.max(width, narrowestWork), height: (lines.length + 1) * lineHeight + 14 };
}

/** The state in words, with its counts. */
function captionOf({ state, attempts, replans }: Box): string {
  const counts = [attempts > 1 && `${attempts} tries`, replans > 0 && `re-planned ×${replans}`];
  return [state && lookOf(state).word, ...counts].filter(Boolean).join(' · ');
}

function drawBox(box: Box, slot: Slot, isChosen: boolean, choose: (id: string) => void): Child {
  const { width, height } = slot;
  const isCard = hasFooter(box);
  const line = (text: string, index: number, style: string): SVGElement => {
    const y = (index + 1) * lineHeight + (isCard ? 3 : 0);
    return svg('text', { x: isCard ? 12 : width / 2, y, class: style }, text);
  };
  const lines = linesOf(box);
  const group = svg(
    'g',
    {
      class: `box ${isCard ? 'work' : 'pill'} ${box.state && lookOf(box.state).tone}`,
      transform: `translate(${slot.x - width / 2} ${slot.y - height / 2})`,
      'data-state': box.state,
    },
    svg('title', {}, box.lines.join(' · ')),
    svg('rect', { width, height, rx: isCard ? 7 : height / 2 }),
    lines.map((text, index) => line(text, index, index === 0 ? 'name' : '')),
    isCard &&
      box.state !== '' &&
      line(`${lookOf(box.state).sign} ${captionOf(box)}`.trim(), lines.length + 0.15, 'state'),
  );
  if (box.state !== '') makeButton(group, box, isChosen, () => choose(box.id));
  return group;
}

function makeButton(group: SVGElement, box: Box, isPressed: boolean, press: () => void): void {
  group.setAttribute('role', 'button');
  group.setAttribute('tabindex', '0');
  group.setAttribute('aria-pressed', String(isPressed));
  group.setAttribute('aria-label', `${box.lines[0] ?? ''}: ${captionOf(box)}`);
  group.onclick = press;
  group.onkeydown = (event) => {
    if (event.key !== 'Enter' && event.key !== ' ') return;
    event.preventDefault();
    press();
  };
}

function arrowhead(): SVGElement {
  const size = { viewBox: '0 0 8 8', markerWidth: 5, markerHeight: 5, refX: 7, refY: 4 };
  const marker = { id: 'arrow', orient: 'auto-start-reverse', ...size };
  return svg('marker', marker, svg('path', { d: 'M0 0L8 4L0 8z' }));
}

function drawEdge({ label, dashed }: Edge, { slots, isBack }: Route): Child {
  const curves = slots.slice(1).map((lower, index) => curve(slots[index] as Slot, lower, isBack));
  const d = curves.map(({ path }, index) => `${index === 0 ? 'M' : 'L'}${path}`).join('');
  const middle = (isBack ? curves.at(-1) : curves[0])?.middle;
  const caption = { class: isBack ? 'back' : '', x: middle?.x, y: middle?.y, dx: isBack ? 6 : 0 };
  return svg(
    'g',
    { class: dashed ? 'edge dashed' : 'edge' },
    svg('path', { d, [isBack ? 'marker-start' : 'marker-end']: 'url(#arrow)' }),
    label !== '' && middle && svg('text', caption, label),
  );
}

function curve(
  upper: Slot,
  lower: Slot,
  isBack: boolean,
): { path: string; middle: { x: number; y: number } } {
  const [fromX, toX] = [portOf(upper, lower, isBack), portOf(lower, upper, isBack)];
  const [fromY, toY] = [upper.y + upper.height / 2, lower.y - lower.height / 2];
  const y = (fromY + toY) / 2;
  const path = `${fromX} ${fromY}C${fromX} ${y} ${toX} ${y} ${toX} ${toY}`;
  return { path, middle: { x: (fromX + toX) / 2, y: y + 3 } };
}

/** Edges leave a box on the side that they head for. One that goes back keeps clear of its twin. */
function portOf(slot: Slot, other: Slot, isBack: boolean): number {
  const reach = Math.max(slot.width / 2 - 12, 0);
  const lean = (other.x - slot.x) / 2 + (isBack ? 28 : 0);
  return slot.x + Math.min(Math.max(lean, -reach), reach);
}
