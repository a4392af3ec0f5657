/**
 * Turns a pattern's graph into a plan's, in which only arcs do anything:
 *
 *     a state with an entrance or a conflict    "entering A" -[entrance, exclude]-> A
 *     an arc                                    tails -[action, exits, releases]-> heads
 *     a final set, if any has an exit           its states -[exits]-> "the end"
 */
import type { Node } from '../plan.js';
import type { Position } from '../position.js';
import { checkAction, checkConflict } from './actions.js';
import type { Piece, Pieces } from './pieces.js';
import { actionArcs } from './shape.js';
import { byPriority, namesOf, type Pattern, type State } from './tree.js';

export interface LoweredArc {
  readonly from: readonly string[];
  readonly to: readonly string[];
  readonly at: Position;
  readonly pieces: readonly Piece[];
}

export interface Lowered {
  readonly start: readonly string[];
  readonly finals: readonly (readonly string[])[];
  readonly arcs: readonly LoweredArc[];
}

interface CheckedState {
  readonly at: Position;
  readonly entering: Piece[];
  readonly exit: readonly Piece[];
  readonly releases: Piece[];
}

type States = ReadonlyMap<string, CheckedState>;

// These names contain a space, so they cannot clash with a pattern's own nodes.
const theEnd = 'the end';
const entering = (state: string): string => `entering ${state}`;

export function lower(pattern: Pattern, pieces: Pieces): Lowered {
  // Computations come first: an action needs to know what its ACTION variable may hold.
  const states = new Map(pattern.states.map((each) => [each.name.text, checkState(each, pieces)]));
  addConflicts(pattern, states, pieces);
  const entryStateOf = (state: string): string =>
    states.get(state)?.entering.length ? entering(state) : state;
  const actions = byPriority(actionArcs(pattern)).map(({ at, tails, heads, action }) => {
    const from = namesOf(tails);
    const work = pieces.build((frame) => checkAction(frame, action));
    const releases = from.flatMap((state) => states.get(state)?.releases ?? []);
    const all = [work, ...exitsOf(from, states), ...releases];
    return { from, to: namesOf(heads).map(entryStateOf), at, pieces: all };
  });
  const closing = closingArcs(pattern, states);
  return {
    start: namesOf(pattern.start).map(entryStateOf),
    finals: closing.length > 0 ? [[theEnd]] : pattern.finals.map(namesOf),
    arcs: [...entranceArcs(states), ...actions, ...closing],
  };
}

function checkState({ name, entrance, exit }: State, pieces: Pieces): CheckedState {
  return {
    at: name.at,
    entering: entrance.length > 0 ? [pieces.computation(entrance)] : [],
    exit: exit.length > 0 ? [pieces.computation(exit)] : [],
    releases: [],
  };
}

/** Each tail holds an exclusion of its own, since their tokens arrive and leave independently. */
function addConflicts(pattern: Pattern, states: States, pieces: Pieces): void {
  for (const { tails, action } of pattern.arcs.filter((arc) => arc.isConflict)) {
    const { errors } = pieces.root.report;
    const before = errors.length;
    for (const tail of namesOf(tails)) {
      if (errors.length > before) break;
      const conflict = pieces.build((frame) => checkConflict(frame, action));
      states.get(tail)?.entering.push(conflict);
      states.get(tail)?.releases.push(releaseOf(conflict));
    }
  }
}

function releaseOf(conflict: Piece): Piece {
  const nodes = conflict.nodes.flatMap((node): Node[] =>
    node.kind === 'exclude' ? [{ kind: 'release', handle: node.handle }] : [],
  );
  return { nodes, accesses: [], needs: [], sets: new Set() };
}

function exitsOf(names: readonly string[], states: States): Piece[] {
  return names.flatMap((name) => states.get(name)?.exit ?? []);
}

function entranceArcs(states: States): LoweredArc[] {
  return [...states]
    .filter(([, state]) => state.entering.length > 0)
    .map(([name, { at, entering: pieces }]) => ({
      from: [entering(name)],
      to: [name],
      at,
      pieces,
    }));
}

/** A final state's conflicts need no release: they end with the pattern. */
function closingArcs(pattern: Pattern, states: States): LoweredArc[] {
  const arcs = pattern.finals.map((set) => {
    const from = namesOf(set);
    return { from, to: [theEnd], at: set.at, pieces: exitsOf(from, states) };
  });
  return arcs.some((arc) => arc.pieces.length > 0) ? arcs : [];
}
