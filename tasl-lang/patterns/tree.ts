/** The syntax tree of a file of patterns. Types, terms and statements are TaSL's. */
import type { Position } from '../position.js';
import type { Name, Named, Statements, Term, TermOf, TypeSyntax } from '../syntax/tree.js';

/** The head of every conflict arc. No token ever gets there. */
export const deadState = 'DEAD';

export interface Pattern {
  readonly name: Name;
  readonly parameters: readonly Named<TypeSyntax>[];
  readonly variables: readonly LocalVariable[];
  readonly states: readonly State[];
  readonly start: StateSet;
  readonly finals: readonly StateSet[];
  readonly arcs: readonly PatternArc[];
  readonly result: Term | undefined;
  /** Of END_PATTERN. */
  readonly end: Position;
}

export interface LocalVariable {
  readonly name: Name;
  readonly type: TypeSyntax | 'ACTION';
  readonly value: Term | undefined;
}

/** What DEFINE_NODE declares. In the code it is a state, since a node is a part of a plan. */
export interface State {
  readonly name: Name;
  readonly entrance: Statements;
  readonly exit: Statements;
}

export interface StateSet {
  readonly at: Position;
  readonly names: readonly Name[];
}

/** It leads from its tails to its heads. */
export interface PatternArc {
  readonly at: Position;
  readonly priority: Priority | undefined;
  readonly tails: StateSet;
  readonly heads: StateSet;
  readonly isConflict: boolean;
  readonly action: Action;
}

export interface Priority {
  readonly at: Position;
  readonly value: number;
}

export interface Action {
  readonly at: Position;
  readonly entries: readonly Entry[];
}

/** One `{ ... }` of an action. */
export interface Entry {
  readonly kind: 'step' | 'PATTERN' | 'VAR' | 'NULL';
  readonly at: Position;
  readonly result: Name | undefined;
  readonly database: Name | undefined;
  readonly name: Name;
  /** Undefined if it has no parentheses. */
  readonly args: readonly Named<Term>[] | undefined;
  readonly priority: Priority | undefined;
}

/** `[call for name in list if filter]`, which has the call as its one item. */
export type Comprehension = TermOf<'list'> & { readonly each: Each };

export interface Each {
  readonly name: Name;
  readonly list: Term;
  readonly filter: Term | undefined;
}

export function isComprehension(term: Term): term is Comprehension {
  return 'each' in term;
}

export function namesOf(set: StateSet): string[] {
  return set.names.map((name) => name.text);
}

/** The lowest number first, then those without one. Ties stay in written order. */
export function byPriority<T extends Pick<Entry, 'priority'>>(items: readonly T[]): T[] {
  const rank = (item: T): number => item.priority?.value ?? Number.MAX_VALUE;
  return items.toSorted((a, b) => rank(a) - rank(b));
}
