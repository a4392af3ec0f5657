/** `first of`, `optional`, `parallel` and `race`. plan.ts draws those that become graphs. */
import { quoted } from '../../values/text.js';
import type { Block, FirstOfNode, GraphNode } from '../plan.js';
import type { StatementOf } from '../syntax/tree.js';
import type { Access, Frame } from './frame.js';
import { Scope, type Variable } from './scope.js';
import { asList } from './typed.js';
import { declare, hide, joinBranches } from './variables.js';

export function checkFirstOf(frame: Frame, statement: StatementOf<'first of'>): void {
  const alternatives = statement.alternatives.map((body) => {
    const alternative = frame.child().statements(body);
    hide(frame, alternative.scope, 'but not in every alternative of the "first of"');
    return alternative;
  });
  const scopes = alternatives.map((alternative) => alternative.scope);
  joinBranches(frame, scopes);
  frame.nodes.push(choice(alternatives.map((alternative) => alternative.nodes)));
}

/** Every path that continues has run the body, so what the body declares stays visible. */
export function checkFirstOfList(frame: Frame, statement: StatementOf<'first of ... in'>): void {
  const list = frame.report.attempt(() => asList(frame.term(statement.list), '"first of"'));
  const item = frame.child();
  const variable = frame.context.freshSlot(statement.name.text);
  declare(item, statement.name, list?.item, variable);
  const body = item.child().statements(statement.body);
  const keepIt = `keep it inside the block, as in: let chosen = ${statement.name.text}`;
  hide(frame, item.scope, 'for the block of the "first of"', keepIt);
  // What the block proved of the item must not pass to another variable of that name.
  body.scope.forget(statement.name.text);
  joinBranches(frame, [body.scope]);
  if (list === undefined) return;
  const node: FirstOfNode = { kind: 'first-of', variable, list: list.expression, body: body.nodes };
  frame.context.sites.set(node, { text: 'the "first of"', at: statement.at });
  frame.nodes.push(node);
}

/** Only the winner's assignments count, so the arms are branches and cannot race on a variable. */
export function checkRace(frame: Frame, statement: StatementOf<'race'>): void {
  const arms = statement.arms.map((body) => {
    const arm = frame.child({ race: true }).statements(body);
    hide(frame, arm.scope, 'but not in every arm of the "race"');
    return arm;
  });
  const scopes = arms.map((arm) => arm.scope);
  joinBranches(frame, scopes);
  frame.nodes.push({ kind: 'race', arms: arms.map((arm) => arm.nodes) });
}

export function checkOptional(frame: Frame, statement: StatementOf<'optional'>): void {
  const body = frame.child().statements(statement.body);
  hide(frame, body.scope, 'inside an "optional", which may be skipped');
  joinBranches(frame, [new Scope(frame.scope), body.scope]);
  frame.nodes.push(choice([body.nodes, []]));
}

function choice(bodies: readonly Block[]): GraphNode {
  const arcs = bodies.map((body) => ({ from: ['start'], to: ['end'], body }));
  return { kind: 'graph', start: ['start'], finals: [['end']], arcs };
}

interface Arm {
  readonly scope: Scope;
  readonly body: Block;
  readonly accesses: readonly Access[];
}

export function checkParallel(frame: Frame, statement: StatementOf<'parallel'>): void {
  const { accesses } = frame.context;
  const arms = statement.arms.map((statements): Arm => {
    const start = accesses.length;
    const { scope, nodes } = frame.child({ parallel: true }).statements(statements);
    const suggestion = 'use it after the "parallel", or put both statements in one { ... } arm';
    hide(frame, scope, 'in another arm, which runs at the same time', suggestion);
    return { scope, body: nodes, accesses: accesses.slice(start) };
  });
  reportRaces(frame, arms);
  const scopes = arms.map((arm) => arm.scope);
  frame.scope.joinAll(scopes, survivors(frame, arms));
  if (scopes.some((scope) => scope.ended)) frame.scope.ended = true;
  if (arms.length > 0) frame.nodes.push(fork(arms.map((arm) => arm.body)));
}

function fork(bodies: readonly Block[]): GraphNode {
  const arcs = bodies.map((body, index) => ({
    from: [`start ${index + 1}`],
    to: [`end ${index + 1}`],
    body,
  }));
  const start = arcs.flatMap((arc) => arc.from);
  return { kind: 'graph', start, finals: [arcs.flatMap((arc) => arc.to)], arcs };
}

function reportRaces(frame: Frame, arms: readonly Arm[]): void {
  // For each variable, a write by an earlier arm if there is one, or else a read.
  const earlier = new Map<Variable, Access>();
  const reported = new Set<Variable>();
  for (const arm of arms) {
    const shared = arm.accesses.filter(
      ({ variable }) => frame.scope.find(variable.name) === variable,
    );
    for (const access of shared) {
      const other = earlier.get(access.variable);
      if (other === undefined || reported.has(access.variable)) continue;
      if (other.kind === 'read' && access.kind === 'read') continue;
      reported.add(access.variable);
      reportRace(frame, access, other);
    }
    for (const access of shared) {
      if (earlier.get(access.variable)?.kind !== 'write') earlier.set(access.variable, access);
    }
  }
}

function reportRace(frame: Frame, access: Access, other: Access): void {
  const how = `this arm ${access.kind}s it, and another ${other.kind}s it at line ${other.at.line}`;
  frame.report.error(
    access.at,
    `parallel arms race on ${quoted(access.variable.name)}: ${how}`,
    'give each arm a variable of its own with let, and combine them after the "parallel"',
  );
}

/**
 * The variables that are visible afterwards. All writes are merged into one flat map, so a name
 * survives only if no other arm declares it, however deep inside that arm.
 */
function survivors(frame: Frame, arms: readonly Arm[]): Variable[] {
  const owners = new Map<string, Arm | 'several'>();
  for (const arm of arms) {
    for (const { kind, variable } of arm.accesses) {
      if (kind !== 'declare') continue;
      const owner = owners.get(variable.slot) ?? arm;
      owners.set(variable.slot, owner === arm ? arm : 'several');
    }
  }
  const declared = arms.flatMap((arm) => [...arm.scope.declared.values()]);
  for (const { name, slot } of declared) {
    if (owners.get(slot) !== 'several') continue;
    const cause = 'more than one arm of the "parallel" declares it';
    frame.context.absences.set(name, { cause, suggestion: 'use a different name in each arm' });
  }
  return declared.filter(({ slot }) => owners.get(slot) !== 'several');
}
