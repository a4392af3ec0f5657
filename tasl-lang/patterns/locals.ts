/** Declares the variables of a pattern's LOCAL_VARIABLES clause. */
import type { Frame } from '../check/frame.js';
import { declare } from '../check/variables.js';
import { resolveType } from '../check/written-types.js';
import type { Statements } from '../syntax/tree.js';
import { newActionType } from './action-variables.js';
import { demandsOf } from './definite.js';
import { reportUnset } from './flow.js';
import type { LocalVariable } from './tree.js';

/** Declares and initializes them in order. Gives the names of those that have no value yet. */
export function declareLocals(frame: Frame, variables: readonly LocalVariable[]): Set<string> {
  const unset = new Set<string>();
  for (const variable of variables) {
    const statements = declareLocal(frame, variable);
    if (statements === undefined) {
      unset.add(variable.name.text);
      continue;
    }
    frame.statements(statements);
    for (const name of demandsOf(statements, unset).needs) reportUnset(frame.report, name);
    // Any arc may assign null to it, so a non-null initial value proves nothing later.
    frame.scope.forget(variable.name.text);
  }
  return unset;
}

/** Gives what is left to do to initialize it, or undefined if it starts without a value. */
function declareLocal(frame: Frame, { name, type, value }: LocalVariable): Statements | undefined {
  const { at } = name;
  if (type === 'ACTION') {
    declare(frame, name, newActionType());
    frame.nodes.push({
      kind: 'assign',
      variable: name.text,
      value: { kind: 'list', items: [], at },
    });
    return value === undefined ? [] : [{ kind: 'assign', at, name, value }];
  }
  if (value !== undefined || type.kind === 'nullable') {
    return [{ kind: 'let', at, name, type, value: value ?? { kind: 'null', at } }];
  }
  const { report } = frame;
  const resolved = report.attempt(() => resolveType(type, report));
  declare(frame, name, resolved);
  return undefined;
}
