/** The parser gives a flat series of clauses. Here each finds its pattern, its node or its arc. */
import { patternLimits } from '../../values/limits.js';
import type { Position } from '../position.js';
import { Problem } from '../problem.js';
import type { Name, Named, Statements, Term, TypeSyntax } from '../syntax/tree.js';
import type { Keyword } from './keywords.js';
import type { Action, LocalVariable, Pattern, PatternArc, Priority } from './tree.js';
import type { State, StateSet } from './tree.js';

/** What follows each keyword. */
export interface Contents {
  START_PATTERN: { readonly name: Name; readonly parameters: readonly Named<TypeSyntax>[] };
  LOCAL_VARIABLES: readonly LocalVariable[];
  DEFINE_NODE: Name;
  ENTRANCE: Statements;
  EXIT: Statements;
  START_STATES: StateSet;
  FINAL_STATES: readonly StateSet[];
  DEFINE_ARC: undefined;
  ALT_PRI: Priority;
  HEAD_STATES: StateSet;
  TAIL_STATES: StateSet;
  CONFLICT: undefined;
  ACTION: Action;
  RETURN: Term;
  END_PATTERN: undefined;
}

export interface Clause<K extends Keyword = Keyword> {
  readonly keyword: K;
  readonly at: Position;
  readonly content: Contents[K];
}

const owners: Partial<Record<Keyword, Keyword>> = {
  ENTRANCE: 'DEFINE_NODE',
  EXIT: 'DEFINE_NODE',
  ALT_PRI: 'DEFINE_ARC',
  HEAD_STATES: 'DEFINE_ARC',
  TAIL_STATES: 'DEFINE_ARC',
  CONFLICT: 'DEFINE_ARC',
  ACTION: 'DEFINE_ARC',
};

/** A pattern, a node or an arc, with the clauses that it may have once. */
class Group {
  readonly #clauses = new Map<Keyword, Clause>();
  readonly members: Group[] = [];

  constructor(
    readonly opening: Clause,
    private readonly noun: string,
  ) {
    this.add(opening);
  }

  add(clause: Clause): void {
    const first = this.#clauses.get(clause.keyword);
    if (first !== undefined) {
      const missing = owners[clause.keyword];
      const remedy = missing === undefined ? 'merge them' : `a ${missing} may be missing`;
      const suggestion = `the first is at line ${first.at.line}; ${remedy}`;
      throw new Problem(clause.at, `this ${this.noun} has ${clause.keyword} twice`, suggestion);
    }
    this.#clauses.set(clause.keyword, clause);
  }

  find<K extends Keyword>(keyword: K): Clause<K> | undefined {
    return this.#clauses.get(keyword) as Clause<K> | undefined;
  }

  need<K extends Keyword>(keyword: K, example = ''): Clause<K> {
    const clause = this.find(keyword);
    if (clause !== undefined) return clause;
    const suggestion = `add: ${keyword} ${example}`.trimEnd();
    throw new Problem(this.opening.at, `this ${this.noun} has no ${keyword}`, suggestion);
  }
}

export function assemble(clauses: readonly Clause[]): Pattern[] {
  const patterns: Pattern[] = [];
  let pattern: Group | undefined;
  let member: Group | undefined;
  for (const clause of clauses) {
    if (clause.keyword === 'START_PATTERN') {
      pattern?.need('END_PATTERN');
      pattern = new Group(clause, 'pattern');
    } else if (pattern === undefined) {
      const suggestion = 'put it between START_PATTERN and END_PATTERN';
      throw new Problem(clause.at, `${clause.keyword} stands outside any pattern`, suggestion);
    } else {
      member = attach(clause, pattern, member);
    }
    if (clause.keyword !== 'END_PATTERN') continue;
    patterns.push(patternOf(pattern));
    pattern = undefined;
  }
  pattern?.need('END_PATTERN');
  return patterns;
}

/** Adds the clause to its group. Gives the node or arc that is open after it. */
function attach(clause: Clause, pattern: Group, member: Group | undefined): Group | undefined {
  const { keyword, at } = clause;
  if (keyword === 'DEFINE_NODE' || keyword === 'DEFINE_ARC') {
    const opened = new Group(clause, keyword === 'DEFINE_NODE' ? 'node' : 'arc');
    pattern.members.push(opened);
    return opened;
  }
  const owner = owners[keyword];
  if (owner === undefined) {
    pattern.add(clause);
    return undefined;
  }
  if (member?.opening.keyword !== owner) {
    throw new Problem(at, `${keyword} belongs to a ${owner}`, `put a ${owner} before it`);
  }
  member.add(clause);
  return member;
}

function patternOf(group: Group): Pattern {
  const { name, parameters } = group.need('START_PATTERN').content;
  const variables = group.find('LOCAL_VARIABLES')?.content ?? [];
  const states = group.members.filter((member) => member.find('DEFINE_NODE')).map(stateOf);
  const arcs = group.members.filter((member) => member.find('DEFINE_ARC')).map(arcOf);
  checkCount(name, states.length, 'nodes');
  checkCount(name, arcs.length, 'arcs');
  checkCount(name, variables.length, 'variables');
  return {
    name,
    parameters,
    variables,
    states,
    start: group.need('START_STATES', '{A}').content,
    finals: group.need('FINAL_STATES', '{{Z}}').content,
    arcs,
    result: group.find('RETURN')?.content,
    end: group.need('END_PATTERN').at,
  };
}

function checkCount(pattern: Name, count: number, what: string): void {
  if (count <= patternLimits.parts) return;
  const message = `this pattern has ${count} ${what}, and the limit is ${patternLimits.parts}`;
  throw new Problem(pattern.at, message, 'move parts of it into nested patterns');
}

function stateOf(group: Group): State {
  return {
    name: group.need('DEFINE_NODE').content,
    entrance: group.find('ENTRANCE')?.content ?? [],
    exit: group.find('EXIT')?.content ?? [],
  };
}

function arcOf(group: Group): PatternArc {
  const isConflict = group.find('CONFLICT') !== undefined;
  return {
    at: group.opening.at,
    priority: group.find('ALT_PRI')?.content,
    tails: group.need('TAIL_STATES', '{the nodes that it leaves}').content,
    heads: group.need('HEAD_STATES', isConflict ? '{DEAD}' : '{the nodes that it leads to}')
      .content,
    isConflict,
    action: group.need('ACTION', '{{database.step(name: value)}}, or ACTION {{NULL}}').content,
  };
}
