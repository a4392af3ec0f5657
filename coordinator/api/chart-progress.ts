/**
 * Works out the state of each box of a chart, by going through a run's journal entry by entry.
 *
 * Most entries, and the waits, have the path of their node. A transaction that has failed or is under
 * way has only its name. It goes to the one box of that name that the run can have come to, and to
 * none if it could be either of two.
 */
import type { ChartBox, RunEvent } from '../../proto/services.js';
import { staticPathOf, type Box, type Chart } from '../../tasl-lang/draw/chart.js';
import type { Node } from '../../tasl-lang/plan.js';
import type { BoxState } from '../../values/statuses.js';
import type { Entry, FailureEntry, PathEntry, RewindEntry, Stuck } from '../state/entries.js';
import { isUnder, undoableDatabases } from '../runs/journal.js';
import type { NodeWait } from '../state/store.js';
import { mayBeFailureOf, mayBeWaitOf } from './older-records.js';

interface BoxProgress {
  state: BoxState;
  attempts: number;
  replans: number;
  /** The latest entry that was made at this box. */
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

const stateAfter: Partial<Record<Entry['kind'], BoxState>> = {
  transaction: 'committed',
  deadline: 'waiting',
  armed: 'watching',
  violated: 'violated',
};

/** The states of a box that the run has gone past. */
const behind: ReadonlySet<BoxState> = new Set([
  'committed',
  'passed',
  'watching',
  'violated',
] as const);

export class ChartProgress {
  readonly #chart: Chart;
  readonly #progress = new Map<Box, BoxProgress>();
  readonly #byPath = new Map<string, Box>();
  readonly #bySequence = new Map<number, Box>();
  readonly #successors = new Map<string, Box[]>();

  constructor(chart: Chart) {
    this.#chart = chart;
    const byId = new Map(chart.boxes.map((box) => [box.id, box]));
    for (const box of chart.boxes) {
      this.#successors.set(box.id, []);
      const { origin } = box;
      if (!origin || !recorded.has(origin.node.kind) || this.#byPath.has(origin.path)) continue;
      this.#byPath.set(origin.path, box);
      this.#progressOf(box);
    }
    for (const { from, to } of chart.edges) this.#successors.get(from)?.push(byId.get(to) as Box);
  }

  viewOf(box: Box): ChartBox {
    const { state = '', attempts = 0, replans = 0 } = this.#progress.get(box) ?? {};
    const node = box.origin?.node;
    const signal = node?.kind === 'signal' ? node.name : '';
    return {
      id: box.id,
      shape: box.shape,
      lines: [...box.lines],
      state,
      attempts,
      replans,
      signal,
    };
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

  /** For a transaction or a compensation that is under way. */
  show({ kind, transaction, attempts }: RunEvent): Box | undefined {
    const named = this.#named(transaction);
    if (kind === 'running') return this.#set(this.#only(named), { state: 'running', attempts });
    // Compensations go newest first.
    const awaitingCompensation = named.filter((box) => this.#progressOf(box).state === 'doomed');
    const sequenceOf = (box: Box): number => this.#progressOf(box).entry?.sequence ?? 0;
    const [newest = this.#only(named)] = awaitingCompensation.sort(
      (a, b) => sequenceOf(b) - sequenceOf(a),
    );
    return this.#set(newest, { state: 'compensating', attempts });
  }

  /** Gives the first of their boxes. */
  showWaits(waits: readonly NodeWait[]): Box | undefined {
    const boxes = waits.map((wait) =>
      wait.path === undefined
        ? this.#only(this.#where((node) => mayBeWaitOf(node, wait)))
        : this.#byPath.get(staticPathOf(wait.path)),
    );
    for (const box of boxes) this.#set(box, { state: 'waiting' });
    return boxes.find((box) => box !== undefined);
  }

  showStuck(stuck: Stuck | undefined): void {
    this.#set(this.#boxOfStuck(stuck), { state: 'stuck' });
  }

  /** Watches and waits end with their run. */
  end(): void {
    for (const progress of this.#progress.values()) {
      if (progress.state === 'watching') progress.state = 'passed';
      if (progress.state === 'waiting') progress.state = 'undone';
    }
  }

  #reach(entry: PathEntry): Box | undefined {
    const box = this.#byPath.get(staticPathOf(entry.path));
    if (box !== undefined) this.#bySequence.set(entry.sequence, box);
    const attempts = entry.kind === 'transaction' ? entry.attempts : 0;
    return this.#set(box, { state: stateAfter[entry.kind] ?? 'passed', attempts, entry });
  }

  #fail(failure: FailureEntry): Box | undefined {
    const { path } = failure;
    const candidates = this.#candidatesFor(failure);
    const within = `${staticPathOf(path)}/`;
    const box = this.#only(candidates.filter(({ origin }) => origin?.path.startsWith(within)));
    this.#undo((entry) => isUnder(entry, path));
    return this.#set(box, { state: 'failed', attempts: 0 });
  }

  #candidatesFor({ name, origin, reason }: FailureEntry): Box[] {
    if (name !== undefined) return this.#named(name);
    if (origin === undefined) return this.#where((node) => mayBeFailureOf(node, reason));
    return this.#chart.boxes.filter((box) => box.origin?.path === staticPathOf(origin));
  }

  #rewind({ undoes, name }: RewindEntry): Box | undefined {
    const undone = new Set(undoes);
    this.#undo(({ sequence }) => undone.has(sequence));
    const named = new Set(name === undefined ? [] : this.#named(name));
    const boxes = undoes.flatMap((sequence) => this.#bySequence.get(sequence) ?? []);
    const target = boxes.find((box) => named.has(box));
    if (target !== undefined) this.#progressOf(target).replans += 1;
    return target;
  }

  #undo(isUndone: (entry: PathEntry) => boolean): void {
    for (const progress of this.#progress.values()) {
      const { entry, state } = progress;
      if (entry === undefined || !isUndone(entry)) continue;
      if (entry.kind === 'transaction' && state === 'committed') {
        progress.state = undoableDatabases(entry).length > 0 ? 'doomed' : 'undone';
      } else if (state === 'waiting' || state === 'passed' || state === 'watching') {
        progress.state = 'undone';
      }
    }
  }

  #compensate(sequence: number, attempts: number): Box | undefined {
    const box = this.#bySequence.get(sequence);
    const progress = box && this.#progressOf(box);
    const isShown = progress?.entry?.sequence === sequence && progress.state !== 'failed';
    return isShown ? this.#set(box, { state: 'compensated', attempts }) : box;
  }

  #boxOfStuck(stuck: Stuck | undefined): Box | undefined {
    if (stuck?.kind === 'transaction') return this.#byPath.get(staticPathOf(stuck.path));
    return stuck?.kind === 'compensation' ? this.#bySequence.get(stuck.undoes) : undefined;
  }

  #named(name: string): Box[] {
    return this.#where((node) => node.kind === 'transaction' && node.name === name);
  }

  #where(fits: (node: Node) => boolean): Box[] {
    return this.#chart.boxes.filter(({ origin }) => origin !== undefined && fits(origin.node));
  }

  /** Of several boxes, the one that the run can have come to, if there is exactly one. */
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
      if (this.#progress.has(box) && !this.#isBehind(box)) continue;
      for (const next of this.#successors.get(box.id) ?? []) reached.add(next);
    }
    // An alternative that has failed is not tried again.
    for (const box of reached) if (this.#progress.get(box)?.state === 'failed') reached.delete(box);
    return reached;
  }

  #isBehind(box: Box): boolean {
    return behind.has(this.#progress.get(box)?.state ?? 'unreached');
  }

  #set(box: Box | undefined, change: Partial<BoxProgress>): Box | undefined {
    if (box !== undefined) Object.assign(this.#progressOf(box), change);
    return box;
  }

  #progressOf(box: Box): BoxProgress {
    const progress = this.#progress.get(box) ?? { state: 'unreached', attempts: 0, replans: 0 };
    this.#progress.set(box, progress);
    return progress;
  }
}
