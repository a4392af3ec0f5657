/** TaSL's rules for variables, carried to a graph: set before they are read, and never raced on. */
import { quoted } from '../../values/text.js';
import type { Access } from '../check/frame.js';
import type { Report } from '../check/report.js';
import type { Name } from '../syntax/tree.js';
import type { Budget } from './budget.js';
import type { Demands } from './definite.js';
import type { Lowered, LoweredArc } from './lower.js';
import { bit, analyzeReachability, membersOf, type Reachability } from './reachability.js';

export class Flow {
  readonly reachability: Reachability;
  readonly #bits: ReadonlyMap<string, bigint>;
  readonly #reported = new Set<unknown>();

  constructor(
    private readonly graph: Lowered,
    unset: ReadonlySet<string>,
    private readonly report: Report,
    private readonly budget: Budget,
  ) {
    this.#bits = new Map([...unset].map((name, index) => [name, bit(index)]));
    const arcs = graph.arcs.map((arc) => {
      return { ...arc, sets: arc.pieces.reduce((set, piece) => this.#after(piece, set), 0n) };
    });
    this.reachability = analyzeReachability({ start: graph.start, arcs }, budget);
  }

  /** `result` is what the pattern's RETURN demands. */
  checkReads(result: Demands): void {
    for (const [index, arc] of this.graph.arcs.entries()) {
      let set = this.reachability.entryFacts.get(index)?.set ?? 0n;
      for (const piece of arc.pieces) {
        this.#requireSet(piece.needs, set);
        set = this.#after(piece, set);
      }
    }
    const atEnd = this.reachability.endings.reduce((set, ending) => set & ending.set, -1n);
    this.#requireSet(result.needs, atEnd);
  }

  #after({ sets }: Demands, before: bigint): bigint {
    this.budget.spend(sets.size);
    return [...sets].reduce((set, name) => set | (this.#bits.get(name) ?? 0n), before);
  }

  #requireSet(needs: readonly Name[], set: bigint): void {
    this.budget.spend(needs.length);
    for (const { text, at } of needs) {
      if ((set & (this.#bits.get(text) ?? 0n)) !== 0n || !this.#isFirstReport(text)) continue;
      reportUnset(this.report, { text, at });
    }
  }

  checkRaces(): void {
    const uses = this.graph.arcs.map((arc) => this.#usesOf(arc));
    for (const [index, own] of uses.entries()) {
      if (own.size === 0) continue;
      const beside = this.reachability.entryFacts.get(index)?.beside ?? 0n;
      for (const others of membersOf(beside, uses)) this.#compare(own, others);
    }
  }

  /** For each variable, a write if the arc has one, or else a read. */
  #usesOf(arc: LoweredArc): Map<string, Access> {
    const accesses = arc.pieces.flatMap((piece) => piece.accesses);
    this.budget.spend(accesses.length + this.graph.arcs.length);
    const uses = new Map<string, Access>();
    for (const access of accesses) {
      const { name } = access.variable;
      if (uses.get(name)?.kind !== 'write') uses.set(name, access);
    }
    return uses;
  }

  #compare(own: ReadonlyMap<string, Access>, others: ReadonlyMap<string, Access>): void {
    this.budget.spend(own.size);
    for (const [name, access] of own) {
      const other = others.get(name);
      if (other === undefined || (access.kind === 'read' && other.kind === 'read')) continue;
      if (!this.#isFirstReport(access.variable)) continue;
      const how = `this ${access.kind}s it, and line ${other.at.line} ${other.kind}s it`;
      this.report.error(
        access.at,
        `arcs that may run at once race on ${quoted(name)}: ${how}`,
        'give each a variable of its own, and combine them after a join',
      );
    }
  }

  #isFirstReport(subject: unknown): boolean {
    if (this.#reported.has(subject)) return false;
    this.#reported.add(subject);
    return true;
  }
}

export function reportUnset(report: Report, { text, at }: Name): void {
  report.error(
    at,
    `${quoted(text)} may be read here before it is set`,
    'set it on every way that leads here, or give it an initial value in LOCAL_VARIABLES',
  );
}
