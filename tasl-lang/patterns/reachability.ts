/**
 * Follows every execution of an acyclic graph, to see whether its tokens add up and what each arc
 * can count on. Arcs are taken in one order, producers before consumers, and each is either
 * traversed or passed over. As in a Petri net, a marking says which states hold tokens. Executions
 * that reach the same marking are merged, so twenty arms with two alternatives each cost forty
 * steps and not a million.
 *
 * Sets of states, of arcs and of variables are bit masks.
 */
import type { GraphNode } from '../plan.js';
import type { Position } from '../position.js';
import type { Budget } from './budget.js';

export interface Edge {
  readonly from: readonly string[];
  readonly to: readonly string[];
  readonly at: Position;
  /** The variables that it is sure to set. */
  readonly sets?: bigint;
}

export interface Net extends Pick<GraphNode, 'start'> {
  readonly arcs: readonly Edge[];
}

/** What holds when an arc starts. `beside` and `earlier` have only arcs that were visited first. */
export interface EntryFacts {
  /** The variables that are set in every execution that reaches it. */
  readonly set: bigint;
  /** The arcs that may run at the same time. */
  readonly beside: bigint;
  /** The arcs that may have started, those beside it included. */
  readonly earlier: bigint;
}

/** Where an execution ends if no arc fails without an alternative. */
export interface Ending {
  readonly states: readonly string[];
  readonly set: bigint;
  /** The arcs of one such execution. */
  readonly example: bigint;
}

/** An arc that puts a token on a state that has had one. */
export interface Collision {
  readonly arc: Edge;
  readonly state: string;
  readonly example: bigint;
}

export interface Reachability {
  /** By the arc's index. An arc that is missing can never start. */
  readonly entryFacts: ReadonlyMap<number, EntryFacts>;
  readonly endings: readonly Ending[];
  readonly collision: Collision | undefined;
}

type Token = Pick<EntryFacts, 'set' | 'beside'>;

interface Marking {
  readonly tokens: ReadonlyMap<string, Token>;
  readonly earlier: bigint;
  readonly example: bigint;
}

export function bit(index: number): bigint {
  return 1n << BigInt(index);
}

export function membersOf<T>(mask: bigint, all: readonly T[]): T[] {
  return all.filter((_, index) => (mask & bit(index)) !== 0n);
}

export function analyzeReachability(net: Net, budget: Budget): Reachability {
  return new Walk(net, budget).follow();
}

class Walk {
  readonly #entryFacts = new Map<number, EntryFacts>();
  #markings = new Map<string, Marking>();
  #collision: Collision | undefined;
  readonly #numbers = new Map<string, number>();

  constructor(
    private readonly net: Net,
    private readonly budget: Budget,
  ) {}

  follow(): Reachability {
    const tokens = new Map(this.net.start.map((state) => [state, { set: 0n, beside: 0n }]));
    this.#add({ tokens, earlier: 0n, example: 0n });
    const order = producersFirst(this.net.arcs);
    const expiring = expiringArcs(order.map(([, arc]) => arc));
    for (const [step, [index, arc]] of order.entries()) {
      for (const marking of [...this.#markings.values()]) this.#traverse(marking, arc, index);
      if (this.#collision !== undefined) break;
      for (const passed of expiring.get(step) ?? []) this.#dropFailed(passed);
    }
    const endings = [...this.#markings.values()].map(endingOf);
    return { entryFacts: this.#entryFacts, endings, collision: this.#collision };
  }

  #traverse(marking: Marking, arc: Edge, index: number): void {
    this.budget.spend(arc.from.length);
    if (!isEnabled(arc, marking)) return;
    this.budget.spend(marking.tokens.size + arc.to.length);
    const entryFacts = entryFactsOf(arc, marking);
    const known = this.#entryFacts.get(index) ?? entryFacts;
    this.#entryFacts.set(index, {
      ...either(known, entryFacts),
      earlier: known.earlier | marking.earlier,
    });

    const own = bit(index);
    const tokens = new Map<string, Token>();
    for (const [state, { set, beside }] of marking.tokens) {
      tokens.set(state, { set, beside: beside | own });
    }
    for (const state of arc.from) tokens.delete(state);
    for (const state of arc.to) {
      if (tokens.has(state)) this.#collision ??= { arc, state, example: marking.example };
      tokens.set(state, { set: entryFacts.set | (arc.sets ?? 0n), beside: entryFacts.beside });
    }
    this.#add({ tokens, earlier: marking.earlier | own, example: marking.example | own });
  }

  #add(marking: Marking): void {
    const key = this.#keyOf(marking);
    const known = this.#markings.get(key);
    this.#markings.set(key, known === undefined ? marking : merge(known, marking));
  }

  #keyOf(marking: Marking): string {
    const numbers = Uint16Array.from(marking.tokens.keys(), (state) => {
      if (!this.#numbers.has(state)) this.#numbers.set(state, this.#numbers.size);
      return this.#numbers.get(state) ?? 0;
    });
    return numbers.sort().join();
  }

  /**
   * If an arc's tokens are left unused, the arc failed with no alternative, and the execution
   * aborts.
   */
  #dropFailed(arc: Edge): void {
    this.budget.spend(this.#markings.size * arc.from.length);
    for (const [key, marking] of this.#markings) {
      if (isEnabled(arc, marking)) this.#markings.delete(key);
    }
  }
}

function isEnabled(arc: Edge, marking: Marking): boolean {
  return arc.from.every((state) => marking.tokens.has(state));
}

/** An arc comes after whatever any of its tokens comes after. */
function entryFactsOf(arc: Edge, marking: Marking): EntryFacts {
  let set = 0n;
  let beside = marking.earlier;
  for (const state of arc.from) {
    set |= marking.tokens.get(state)?.set ?? 0n;
    beside &= marking.tokens.get(state)?.beside ?? 0n;
  }
  return { set, beside, earlier: marking.earlier };
}

function either(a: Token, b: Token): Token {
  return { set: a.set & b.set, beside: a.beside | b.beside };
}

function merge(known: Marking, other: Marking): Marking {
  const tokens = new Map<string, Token>();
  for (const [state, token] of known.tokens) {
    tokens.set(state, either(token, other.tokens.get(state) ?? token));
  }
  return { tokens, earlier: known.earlier | other.earlier, example: known.example };
}

function endingOf({ tokens, example }: Marking): Ending {
  const set = [...tokens.values()].reduce((all, token) => all | token.set, 0n);
  return { states: [...tokens.keys()], set, example };
}

/** Depth first, which finishes one arm before it begins the next and so keeps the markings few. */
function producersFirst(arcs: readonly Edge[]): [number, Edge][] {
  const producers = new Map<string, [number, Edge][]>();
  for (const entry of arcs.entries()) {
    for (const state of entry[1].to) append(producers, state, entry);
  }
  const order = new Map<number, Edge>();
  const visited = new Set<string>();
  const visit = (state: string): void => {
    if (visited.has(state)) return;
    visited.add(state);
    for (const [index, arc] of producers.get(state) ?? []) {
      for (const tail of arc.from) visit(tail);
      order.set(index, arc);
    }
  };
  const tails = new Set(arcs.flatMap((arc) => arc.from));
  for (const state of producers.keys()) {
    if (!tails.has(state)) visit(state);
  }
  return [...order];
}

/** By index in the order: the arcs whose tokens no arc after that index can take. */
function expiringArcs(order: readonly Edge[]): Map<number, Edge[]> {
  const lastTakers = new Map(order.flatMap((arc, step) => arc.from.map((state) => [state, step])));
  const expiring = new Map<number, Edge[]>();
  for (const arc of order) {
    append(expiring, Math.max(...arc.from.map((state) => lastTakers.get(state) ?? 0)), arc);
  }
  return expiring;
}

export function append<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  const list = lists.get(key) ?? [];
  list.push(item);
  lists.set(key, list);
}
