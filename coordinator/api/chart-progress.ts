/**
 * Reads a journal onto a chart, entry by entry. Most entries have the path of their node. Failures
 * and work under way have only a name or a text: they go to the one box that fits, and to none if
 * it could be either of two.
 */
import type { ChartBox, RunEvent } from '../../proto/services.js';
import { placeOf, type Box, type Chart } from '../../tasl-lang/draw/chart.js';
import type { Node } from '../../tasl-lang/plan.js';
import type { Entry, FailureEntry, PathEntry, RewindEntry, Stuck } from '../state/entries.js';
import { isUnder, undoableDatabases } from '../runs/journal.js';

type State =
  | 'unreached'
  | 'running'
  | 'committed'
  | 'failed'
  | 'doomed'
  | 'compensating'
  | 'compensated'
  | 'undone'
  | 'stuck'
  | 'waiting'
  | 'passed'
  | 'watching'
  | 'violated';

interface Mark {
  state: State;
  attempts: number;
  replans: number;
  /** The latest that was made at this box. */
  entry?: PathEntry;
}

/** The nodes that leave an entry. */
const recorded: ReadonlySet<Node['kind']> = new Set([
  'transaction',
  'sleep',
  'signal',
  'until',
  'watch',
  'exclude',
  'release',
  'eventually',
] as const);

const stateAfter: Partial<Record<Entry['kind'], State>> = {
  transaction: 'committed',
  deadline: 'waiting',
  armed: 'watching',
  violated: 'violated',
};

const behind: ReadonlySet<State> = new Set([
  'committed',
  'passed',
  'watching',
  'violated',
] as const);

export class ChartProgress {
  readonly #chart: Chart;
  readonly #marks = new Map<Box, Mark>();
  readonly #byPlace = new Map<string, Box>();
  readonly #bySequence = new Map<number, Box>();
  readonly #successors = new Map<string, Box[]>();

  constructor(chart: Chart) {
    this.#chart = chart;
    const byId = new Map(chart.boxes.map((box) => [box.id, box]));
    for (const box of chart.boxes) {
      this.#successors.set(box.id, []);
      const { origin } = box;
      if (!origin || !recorded.has(origin.node.kind) || this.#byPlace.has(origin.place)) continue;
      this.#byPlace.set(origin.place, box);
      this.#markOf(box);
    }
    for (const { from, to } of chart.edges) this.#successors.get(from)?.push(byId.get(to) as Box);
  }

  viewOf(box: Box): ChartBox {
    const { state = '', attempts = 0, replans = 0 } = this.#marks.get(box) ?? {};
    return { id: box.id, shape: box.shape, lines: [...box.lines], state, attempts, replans };
  }

  /** Gives the box that the entry belongs to, as `show` does for an event that is under way. */
  record(entry: Entry): Box | undefined {
    switch (entry.kind) {
      case 'failure':
        return this.#fail(entry);
      case 'rewind':
        return this.#rewind(entry);
      case 'compensation':
        return this.#compensate(entry.undoes, entry.attempts);
      case 'attention':
        return this.#boxOfStuck(entry.stuck);
      case 'signal':
        return this.#only(
          this.#where((node) => node.kind === 'signal' && node.name === entry.name),
        );
      default:
        return 'path' in entry ? this.#reach(entry) : undefined;
    }
  }

  show({ kind, transaction, cause, attempts }: RunEvent): Box | undefined {
    if (kind === 'waiting') return this.#showWaits(cause.split('; '));
    const named = this.#named(transaction);
    if (kind === 'running') return this.#set(this.#only(named), { state: 'running', attempts });
    // Compensations go newest first.
    const doomed = named.filter((box) => this.#markOf(box).state === 'doomed');
    const sequenceOf = (box: Box): number => this.#markOf(box).entry?.sequence ?? 0;
    const [newest = this.#only(named)] = doomed.sort((a, b) => sequenceOf(b) - sequenceOf(a));
    return this.#set(newest, { state: 'compensating', attempts });
  }

  showStuck(stuck: Stuck | undefined): void {
    this.#set(this.#boxOfStuck(stuck), { state: 'stuck' });
  }

  /** Watches and waits end with their run. */
  end(): void {
    for (const mark of this.#marks.values()) {
      if (mark.state === 'watching') mark.state = 'passed';
      if (mark.state === 'waiting') mark.state = 'undone';
    }
  }

  #reach(entry: PathEntry): Box | undefined {
    const box = this.#byPlace.get(placeOf(entry.path));
    if (box !== undefined) this.#bySequence.set(entry.sequence, box);
    const attempts = entry.kind === 'transaction' ? entry.attempts : 0;
    return this.#set(box, { state: stateAfter[entry.kind] ?? 'passed', attempts, entry });
  }

  #fail(failure: FailureEntry): Box | undefined {
    const { name, reason, path } = failure;
    const suspects =
      name === undefined ? this.#where((node) => failsWith(node, reason)) : this.#named(name);
    const within = `${placeOf(path)}/`;
    const box = this.#only(suspects.filter(({ origin }) => origin?.place.startsWith(within)));
    this.#undo((entry) => isUnder(entry, path));
    return this.#set(box, { state: 'failed', attempts: 0 });
  }

  #rewind({ undoes, name }: RewindEntry): Box | undefined {
    const undone = new Set(undoes);
    this.#undo(({ sequence }) => undone.has(sequence));
    const named = new Set(name === undefined ? [] : this.#named(name));
    const boxes = undoes.flatMap((sequence) => this.#bySequence.get(sequence) ?? []);
    const target = boxes.find((box) => named.has(box));
    if (target !== undefined) this.#markOf(target).replans += 1;
    return target;
  }

  #undo(isUndone: (entry: PathEntry) => boolean): void {
    for (const mark of this.#marks.values()) {
      const { entry, state } = mark;
      if (entry === undefined || !isUndone(entry)) continue;
      if (entry.kind === 'transaction' && state === 'committed') {
        mark.state = undoableDatabases(entry).length > 0 ? 'doomed' : 'undone';
      } else if (state === 'waiting' || state === 'passed' || state === 'watching') {
        mark.state = 'undone';
      }
    }
  }

  #compensate(sequence: number, attempts: number): Box | undefined {
    const box = this.#bySequence.get(sequence);
    const mark = box && this.#markOf(box);
    const isShown = mark?.entry?.sequence === sequence && mark.state !== 'failed';
    return isShown ? this.#set(box, { state: 'compensated', attempts }) : box;
  }

  #showWaits(texts: readonly string[]): Box | undefined {
    const boxes = texts.map((text) => this.#only(this.#where((node) => waitsAs(node, text))));
    for (const box of boxes) this.#set(box, { state: 'waiting' });
    return boxes.find((box) => box !== undefined);
  }

  #boxOfStuck(stuck: Stuck | undefined): Box | undefined {
    if (stuck?.kind === 'transaction') return this.#byPlace.get(placeOf(stuck.path));
    return stuck?.kind === 'compensation' ? this.#bySequence.get(stuck.undoes) : undefined;
  }

  #named(name: string): Box[] {
    return this.#where((node) => node.kind === 'transaction' && node.name === name);
  }

  #where(fits: (node: Node) => boolean): Box[] {
    return this.#chart.boxes.filter(({ origin }) => origin !== undefined && fits(origin.node));
  }

  /** Of several, the one that the run can have come to. */
  #only(boxes: readonly Box[]): Box | undefined {
    if (boxes.length <= 1) return boxes[0];
    const reachable = this.#reachable();
    const next = boxes.filter((box) => reachable.has(box));
    const fresh = next.filter((box) => !this.#isBehind(box));
    return fresh.length === 1 ? fresh[0] : undefined;
  }

  /** From the start, through boxes that the run has passed or keeps no record of. */
  #reachable(): Set<Box> {
    const reached = new Set(this.#chart.boxes.slice(0, 1));
    for (const box of reached) {
      if (this.#marks.has(box) && !this.#isBehind(box)) continue;
      for (const next of this.#successors.get(box.id) ?? []) reached.add(next);
    }
    // An alternative that has failed is not tried again.
    for (const box of reached) if (this.#marks.get(box)?.state === 'failed') reached.delete(box);
    return reached;
  }

  #isBehind(box: Box): boolean {
    return behind.has(this.#marks.get(box)?.state ?? 'unreached');
  }

  #set(box: Box | undefined, change: Partial<Mark>): Box | undefined {
    if (box !== undefined) Object.assign(this.#markOf(box), change);
    return box;
  }

  #markOf(box: Box): Mark {
    const mark = this.#marks.get(box) ?? { state: 'unreached', attempts: 0, replans: 0 };
    this.#marks.set(box, mark);
    return mark;
  }
}

/** By the texts of wait-nodes.ts, since a wait without a deadline leaves no entry. */
function waitsAs(node: Node, text: string): boolean {
  const what = text.replace(/, until \S+$/, '');
  if (node.kind === 'signal') return what === `waiting for the signal ${node.name}`;
  if (node.kind === 'until') return what === `waiting until ${node.text}`;
  return node.kind === 'sleep' && what === 'sleeping';
}

function failsWith(node: Node, reason: string): boolean {
  if (node.kind === 'fail') return node.reason.kind === 'literal' && node.reason.value === reason;
  return reason.startsWith('timed out ') && waitsAs(node, reason.slice('timed out '.length));
}
