/** Checks that the tokens of a well-shaped pattern add up. */
import { quoted } from '../../values/text.js';
import type { Report } from '../check/report.js';
import type { Budget } from './budget.js';
import { actionArcs } from './shape.js';
import { byPriority, namesOf, type Pattern, type PatternArc } from './tree.js';
import {
  analyzeReachability,
  membersOf,
  type Collision,
  type Edge,
  type Ending,
} from './reachability.js';

/** False if they do not. Only the first fault is reported, since the rest tend to follow from it. */
export function checkBalance(pattern: Pattern, report: Report, budget: Budget): boolean {
  const arcs = actionArcs(pattern).map(({ at, tails, heads }): Edge => {
    return { at, from: namesOf(tails), to: namesOf(heads) };
  });
  const reachability = analyzeReachability({ start: namesOf(pattern.start), arcs }, budget);
  const finals = new Set(pattern.finals.map((set) => formatSet(namesOf(set))));
  const idle = arcs.filter((_, index) => !reachability.entryFacts.has(index));
  const wrongEnding = reachability.endings.find((ending) => !finals.has(formatSet(ending.states)));
  if (reachability.collision !== undefined) reportCollision(reachability.collision, arcs, report);
  else if (idle.length > 0) reportIdle(idle, report);
  else if (wrongEnding !== undefined) reportWrongEnding(pattern, wrongEnding, arcs, report);
  else return true;
  return false;
}

function formatSet(states: readonly string[]): string {
  return `{${states.toSorted().join(', ')}}`;
}

function reportCollision(collision: Collision, arcs: readonly Edge[], report: Report): void {
  const { arc, state, example } = collision;
  const other = membersOf(example, arcs).find((earlier) => earlier.to.includes(state));
  const source = other === undefined ? 'START_STATES' : `the arc at line ${other.at.line}`;
  report.error(
    arc.at,
    `the node ${quoted(state)} can get two tokens: from this arc, and from ${source}`,
    'lead them to separate nodes, and join those with one arc that has both as its tails',
  );
}

/** The arcs after a join that never fires are idle too, and are not at fault. */
function reportIdle(idle: readonly Edge[], report: Report): void {
  const starved = new Set(idle.flatMap((arc) => arc.to));
  const join = idle.find((arc) => !arc.from.some((state) => starved.has(state)));
  if (join === undefined) return;
  report.error(
    join.at,
    `this join can never fire: the nodes ${formatSet(join.from)} never hold tokens together`,
    'a join waits for all its tails; after alternatives, write one arc from each',
  );
}

const linesListed = 12;

function reportWrongEnding(
  pattern: Pattern,
  ending: Ending,
  arcs: readonly Edge[],
  report: Report,
): void {
  const taken = membersOf(ending.example, arcs);
  const finals = new Set(pattern.finals.flatMap(namesOf));
  const stuck = ending.states.find((state) => !finals.has(state));
  const culprit = taken.findLast((arc) => stuck === undefined || arc.to.includes(stuck));
  const lines = taken.slice(0, linesListed).map((arc) => arc.at.line);
  const more = taken.length > linesListed ? ', ...' : '';
  const way = `the way through the arcs at lines ${lines.join(', ')}${more}`;
  const subject = taken.length > 1 ? way : 'one way';
  report.error(
    culprit?.at ?? pattern.start.at,
    `${subject} ends on ${formatSet(ending.states)}, which is not a final set`,
    stuck === undefined
      ? 'the tokens must end on exactly one set of FINAL_STATES; join them, or change the sets'
      : `the token on ${stuck} waits for a join that cannot fire then; add an arc for this case`,
  );
}

/** A NULL arc always succeeds, so it belongs after the arcs that it stands in for. */
export function warnOfShadowedArcs(pattern: Pattern, report: Report, budget: Budget): void {
  const nullArcs: PatternArc[] = [];
  for (const arc of byPriority(actionArcs(pattern))) {
    const tails = new Set(namesOf(arc.tails));
    const shadow = nullArcs.find((earlier) => {
      budget.spend(earlier.tails.names.length);
      return earlier.tails.names.every((tail) => tails.has(tail.text));
    });
    if (shadow !== undefined) {
      const message = `this arc is never tried: the NULL arc at line ${shadow.at.line} comes first`;
      report.warn(arc.at, message, 'give this arc a lower ALT_PRI than the NULL arc');
    }
    if (arc.action.entries[0]?.kind === 'NULL') nullArcs.push(arc);
  }
}
