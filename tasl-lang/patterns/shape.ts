/** Checks that a pattern's states and arcs make a graph: declared, connected and acyclic. */
import { quoted } from '../../values/text.js';
import { suggest, type Report } from '../check/report.js';
import type { Name } from '../syntax/tree.js';
import { deadState, namesOf, type Pattern, type PatternArc, type StateSet } from './tree.js';
import { append } from './reachability.js';

/** False if the graph has a fault. Each stage takes the ones before it for granted. */
export function checkShape(pattern: Pattern, report: Report): boolean {
  const before = report.errors.length;
  return [checkNames, checkCycles, checkConnections].every((stage) => {
    stage(pattern, report);
    return report.errors.length === before;
  });
}

export function actionArcs(pattern: Pattern): PatternArc[] {
  return pattern.arcs.filter((arc) => !arc.isConflict);
}

function checkNames(pattern: Pattern, report: Report): void {
  const names = pattern.states.map((state) => state.name);
  report.requireDistinct(names, 'node');
  for (const { at } of names.filter((name) => name.text === deadState)) {
    report.error(at, 'DEAD is built in, and cannot be defined', 'remove it, or rename it');
  }
  const declared = new Set(names.map((name) => name.text));
  const sets = [pattern.start, ...pattern.finals];
  for (const arc of pattern.arcs) {
    sets.push(arc.tails);
    if (arc.isConflict) checkConflictArc(arc, report);
    else sets.push(arc.heads);
  }
  for (const set of sets) checkSet(set, declared, report);
  checkFinalsApart(pattern, report);
}

function checkSet(set: StateSet, declared: ReadonlySet<string>, report: Report): void {
  if (set.names.length === 0) report.error(set.at, 'this set is empty', 'name a node, as in {A}');
  report.requireDistinct(set.names, 'node');
  for (const { text, at } of set.names.filter((name) => !declared.has(name.text))) {
    if (text === deadState) {
      const suggestion = 'mark the arc with CONFLICT, or name a node of the pattern';
      report.error(at, 'DEAD can only be the head of a conflict arc', suggestion);
    } else {
      const suggestion = suggest(text, declared, `add: DEFINE_NODE ${text}`);
      report.error(at, `the node ${quoted(text)} is not defined`, suggestion);
    }
  }
}

function checkConflictArc({ heads, priority }: PatternArc, report: Report): void {
  if (namesOf(heads).join() !== deadState) {
    const at = heads.names.find((name) => name.text !== deadState)?.at ?? heads.at;
    report.error(at, 'a conflict arc must lead to DEAD alone', 'write: HEAD_STATES {DEAD}');
  }
  if (priority !== undefined) {
    report.error(priority.at, 'a conflict arc has no priority', 'remove its ALT_PRI');
  }
}

function checkFinalsApart(pattern: Pattern, report: Report): void {
  const owners = new Map<string, StateSet>();
  for (const set of pattern.finals) {
    for (const { text, at } of set.names) {
      if ((owners.get(text) ?? set) !== set) {
        const suggestion = 'give each final set nodes of its own, or join them into one node';
        report.error(at, `the node ${quoted(text)} is in more than one final set`, suggestion);
      }
      owners.set(text, set);
    }
  }
}

function arcsByTail(pattern: Pattern): Map<string, PatternArc[]> {
  const leaving = new Map<string, PatternArc[]>();
  for (const arc of actionArcs(pattern)) {
    for (const tail of namesOf(arc.tails)) append(leaving, tail, arc);
  }
  return leaving;
}

function checkCycles(pattern: Pattern, report: Report): void {
  const leaving = arcsByTail(pattern);
  const cleared = new Set<string | PatternArc>();
  const path = new Set<string>();
  const findCycle = (state: Name): Name | undefined => {
    if (path.has(state.text)) return state;
    if (cleared.has(state.text)) return undefined;
    path.add(state.text);
    for (const arc of leaving.get(state.text) ?? []) {
      const closing = cleared.has(arc) ? undefined : firstFound(arc.heads.names, findCycle);
      if (closing !== undefined) return closing;
      cleared.add(arc);
    }
    path.delete(state.text);
    cleared.add(state.text);
    return undefined;
  };
  const closing = firstFound(
    pattern.states.map((state) => state.name),
    findCycle,
  );
  if (closing === undefined) return;
  const cycle = [...path, closing.text].slice([...path].indexOf(closing.text));
  const suggestion = 'a pattern never returns to a node; repeat work with "for" in a computation';
  report.error(closing.at, `these arcs form a cycle: ${cycle.join(' -> ')}`, suggestion);
}

function firstFound(
  names: readonly Name[],
  find: (name: Name) => Name | undefined,
): Name | undefined {
  for (const name of names) {
    const found = find(name);
    if (found !== undefined) return found;
  }
  return undefined;
}

/** Without cycles, this puts every state on a path from a start state to a final one. */
function checkConnections(pattern: Pattern, report: Report): void {
  const arcs = actionArcs(pattern);
  const entered = new Set([pattern.start, ...arcs.map((arc) => arc.heads)].flatMap(namesOf));
  const left = new Set(arcs.flatMap((arc) => namesOf(arc.tails)));
  const finals = new Set(pattern.finals.flatMap(namesOf));
  const direction = 'an arc leads from its TAIL_STATES to its HEAD_STATES';
  for (const { text, at } of pattern.states.map((state) => state.name)) {
    if (!entered.has(text)) {
      const suggestion = `add an arc to it, or put it in START_STATES; ${direction}`;
      report.error(at, `the node ${quoted(text)} is not connected: no arc leads to it`, suggestion);
    } else if (!left.has(text) && !finals.has(text)) {
      const suggestion = `add an arc from it, or put it in FINAL_STATES; ${direction}`;
      report.error(at, `the node ${quoted(text)} is a dead end: no arc leaves it`, suggestion);
    }
  }
  // Whether such an arc ran would depend on which token arrived first, and a replay could differ.
  for (const { text, at } of arcs.flatMap((arc) => arc.tails.names)) {
    if (!finals.has(text)) continue;
    const suggestion =
      'to stop here when this arc fails, add a NULL arc to a final node of its own';
    report.error(at, `an arc cannot leave the final node ${quoted(text)}`, suggestion);
  }
}
