/**
 * Follows every way through an acyclic graph, to see whether its tokens add up and what each arc
 * can count on. Arcs are taken in one order, producers before consumers, and each is either
 * traversed or passed over. Ways that have their tokens on the same states are merged, so twenty
 * arms with two alternatives each cost forty steps and not a million.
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
  /** The variables that are set on every way to it. */
  readonly set: bigint;
  /** The arcs that may run at the same time. */
  readonly beside: bigint;
  /** The arcs that may have started, those beside it included. */
  readonly earlier: bigint;
}

/** Where a way comes to rest if no arc fails without an alternative. */
export interface Ending {
  readonly states: readonly string[];
  readonly set: bigint;
  /** The arcs of one such way. */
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
  readonly outsets: ReadonlyMap<number, EntryFacts>;
  readonly endings: readonly Ending[];
  readonly collision: Collision | undefined;
}

type Token = Pick<EntryFacts, 'set' | 'beside'>;

interface Way {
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
  readonly #outsets = new Map<number, EntryFacts>();
  #ways = new Map<string, Way>();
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
    const lastChances = lastChancesOf(order.map(([, arc]) => arc));
    for (const [turn, [index, arc]] of order.entries()) {
      for (const way of [...this.#ways.values()]) this.#traverse(way, arc, index);
      if (this.#collision !== undefined) break;
      for (const passed of lastChances.get(turn) ?? []) this.#dropFailed(passed);
    }
    const endings = [...this.#ways.values()].map(endingOf);
    return { outsets: this.#outsets, endings, collision: this.#collision };
  }

  #traverse(way: Way, arc: Edge, index: number): void {
    this.budget.spend(arc.from.length);
    if (!isEnabled(arc, way)) return;
    this.budget.spend(way.tokens.size + arc.to.length);
    const entryFacts = entryFactsOf(arc, way);
    const known = this.#outsets.get(index) ?? entryFacts;
    this.#outsets.set(index, {
      ...either(known, entryFacts),
      earlier: known.earlier | way.earlier,
    });

    const own = bit(index);
    const tokens = new Map<string, Token>();
    for (const [state, { set, beside }] of way.tokens) {
      tokens.set(state, { set, beside: beside | own });
    }
    for (const state of arc.from) tokens.delete(state);
    for (const state of arc.to) {
      if (tokens.has(state)) this.#collision ??= { arc, state, example: way.example };
      tokens.set(state, { set: entryFacts.set | (arc.sets ?? 0n), beside: entryFacts.beside });
    }
    this.#add({ tokens, earlier: way.earlier | own, example: way.example | own });
  }

  #add(way: Way): void {
    const key = this.#keyOf(way);
    const known = this.#ways.get(key);
    this.#ways.set(key, known === undefined ? way : merge(known, way));
  }

  #keyOf(way: Way): string {
    const numbers = Uint16Array.from(way.tokens.keys(), (state) => {
      if (!this.#numbers.has(state)) this.#numbers.set(state, this.#numbers.size);
      return this.#numbers.get(state) ?? 0;
    });
    return numbers.sort().join();
  }

  /** A way that leaves an arc's tokens unused is one on which that arc failed, so it aborts. */
  #dropFailed(arc: Edge): void {
    this.budget.spend(this.#ways.size * arc.from.length);
    for (const [key, way] of this.#ways) {
      if (isEnabled(arc, way)) this.#ways.delete(key);
    }
  }
}

function isEnabled(arc: Edge, way: Way): boolean {
  return arc.from.every((state) => way.tokens.has(state));
}

/** An arc comes after whatever any of its tokens comes after. */
function entryFactsOf(arc: Edge, way: Way): EntryFacts {
  let set = 0n;
  let beside = way.earlier;
  for (const state of arc.from) {
    set |= way.tokens.get(state)?.set ?? 0n;
    beside &= way.tokens.get(state)?.beside ?? 0n;
  }
  return { set, beside, earlier: way.earlier };
}

function either(a: Token, b: Token): Token {
  return { set: a.set & b.set, beside: a.beside | b.beside };
}

function merge(known: Way, other: Way): Way {
  const tokens = new Map<string, Token>();
  for (const [state, token] of known.tokens) {
    tokens.set(state, either(token, other.tokens.get(state) ?? token));
  }
  return { tokens, earlier: known.earlier | other.earlier, example: known.example };
}

function endingOf({ tokens, example }: Way): Ending {
  const set = [...tokens.values()].reduce((all, token) => all | token.set, 0n);
  return { states: [...tokens.keys()], set, example };
}

/** Depth first, which finishes one arm before it begins the next and so keeps the ways few. */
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

/** By turn, the arcs whose tokens no later arc can take. */
function lastChancesOf(order: readonly Edge[]): Map<number, Edge[]> {
  const lastTurns = new Map(order.flatMap((arc, turn) => arc.from.map((state) => [state, turn])));
  const chances = new Map<number, Edge[]>();
  for (const arc of order) {
    append(chances, Math.max(...arc.from.map((state) => lastTurns.get(state) ?? 0)), arc);
  }
  return chances;
}

export function append<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  const list = lists.get(key) ?? [];
  list.push(item);
  lists.set(key, list);
}
