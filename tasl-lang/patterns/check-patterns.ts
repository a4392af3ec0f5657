/**
 * Checks patterns and builds their plans. A pattern is an interaction whose body is its variables,
 * one graph and a return, so TaSL's checker does the rest: parameters, results, nesting and sizes.
 */
import type { Catalog } from '../../values/catalog.js';
import { checkLimits } from '../../values/limits.js';
import { measure } from '../check/measure.js';
import type { Frame } from '../check/frame.js';
import { checkInteractions } from '../check/interactions.js';
import { checkGraphWith } from '../check/pivots.js';
import type { Report } from '../check/report.js';
import { checkStatements } from '../check/statements.js';
import type { GraphNode, Plan } from '../plan.js';
import type { Interaction, Statement, Statements } from '../syntax/tree.js';
import { checkPatternTerm } from './action-variables.js';
import { checkBalance, warnOfShadowedArcs } from './balance.js';
import { fileBudget, type Budget } from './budget.js';
import { demandsOf } from './definite.js';
import { Flow } from './flow.js';
import { GraphPivots } from './graph-pivots.js';
import { declareLocals } from './locals.js';
import { lower, type Lowered } from './lower.js';
import { Pieces } from './pieces.js';
import { checkShape } from './shape.js';
import type { Entry, Pattern } from './tree.js';

/** The plans mean nothing if the report has errors. */
export function checkPatterns(
  patterns: readonly Pattern[],
  catalogs: ReadonlyMap<string, Catalog>,
  report: Report,
): Plan[] {
  const budgetAt = fileBudget(report);
  const interactions = patterns.map(outlineOf);
  const byOutline = new Map(interactions.map(({ body }, index) => [body, patterns[index]]));
  const statements = (frame: Frame, body: Statements): void => {
    const pattern = byOutline.get(body);
    if (pattern === undefined) checkStatements(frame, body);
    else checkPattern(frame, pattern, budgetAt(pattern.name.at));
  };
  const checkers = { term: checkPatternTerm, statements };
  return checkInteractions({ interactions }, catalogs, report, checkers);
}

/**
 * A stand-in interaction for the pattern. Its body is never checked: it identifies the pattern, and
 * shows the call order which other patterns this one runs.
 */
function outlineOf(pattern: Pattern): Interaction {
  const { name, parameters, end, variables, states, arcs } = pattern;
  const values = variables.flatMap(({ name, value }): Statement[] =>
    value === undefined ? [] : [{ kind: 'assign', at: name.at, name, value }],
  );
  const computations = states.flatMap((state) => [...state.entrance, ...state.exit]);
  const actions = arcs.flatMap((arc) => arc.action.entries).map(outlineOfEntry);
  return {
    name,
    parameters,
    end,
    body: [...values, ...computations, ...actions, ...resultOf(pattern)],
  };
}

function outlineOfEntry({ kind, at, name, args = [] }: Entry): Statement {
  if (kind === 'PATTERN') return { kind: 'nested', at, call: { kind: 'nested', at, name, args } };
  return { kind: 'call', at, call: { kind: 'step', at, database: name, step: name, args } };
}

function resultOf({ result: value }: Pattern): Statements {
  return value === undefined ? [] : [{ kind: 'return', at: value.at, value }];
}

function checkPattern(frame: Frame, pattern: Pattern, budget: Budget): void {
  const { report } = frame;
  const isSound = checkShape(pattern, report) && checkBalance(pattern, report, budget);
  const unset = declareLocals(frame, pattern.variables);
  const lowered = lower(pattern, new Pieces(frame, unset));
  const result = resultOf(pattern);
  if (isSound) {
    warnOfShadowedArcs(pattern, report, budget);
    const flow = new Flow(lowered, unset, report, budget);
    flow.checkReads(demandsOf(result, unset));
    flow.checkRaces();
    const graph = graphOf(lowered, budget);
    refuseIfTooLarge(graph, pattern, report);
    const pivots = new GraphPivots(graph.arcs, flow.reachability, budget);
    checkGraphWith(graph, (summaries, conflicts) => pivots.check(summaries, conflicts));
    frame.nodes.push(graph);
  }
  frame.statements(result);
}

function graphOf({ start, finals, arcs }: Lowered, budget: Budget): GraphNode {
  const built = arcs.map(({ from, to, pieces }) => {
    const body = pieces.flatMap((piece) => piece.nodes);
    budget.spend(body.length);
    return { from, to, body };
  });
  return { kind: 'graph', start, finals, arcs: built };
}

/** An exit is copied into each arc that leaves its state, and the pivot check walks every copy. */
function refuseIfTooLarge(graph: GraphNode, { name }: Pattern, report: Report): void {
  if (measure(graph).bytes <= checkLimits.planBytes) return;
  const message = `the plan of this pattern takes more than ${checkLimits.planBytes} bytes`;
  report.giveUp(name.at, message, 'shorten its computations, and nest fewer copies of a pattern');
}
