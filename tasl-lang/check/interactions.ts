/** Checks each interaction of a spec and builds its plan. */
import type { Catalog } from '../../values/catalog.js';
import { checkLimits } from '../../values/limits.js';
import type { RecordType, ValueType } from '../../values/types.js';
import { planVersion, type Plan } from '../plan.js';
import type { Interaction, Spec } from '../syntax/tree.js';
import { measure } from './measure.js';
import { inCallOrder } from './call-order.js';
import { Context, Frame, type Callee, type Checkers } from './frame.js';
import { checkPivots } from './pivots.js';
import { givenUp, type Report } from './report.js';
import { resolveReturns } from './returns.js';
import { checkStatements } from './statements.js';
import { checkTerm } from './terms.js';
import { declare } from './variables.js';
import { reportStrayRetries } from './watches.js';
import { resolveType } from './written-types.js';

const taslCheckers: Checkers = { term: checkTerm, statements: checkStatements };

/** The plans mean nothing if the report has errors. */
export function checkInteractions(
  spec: Spec,
  catalogs: ReadonlyMap<string, Catalog>,
  report: Report,
  checkers = taslCheckers,
): Plan[] {
  const names = spec.interactions.map((interaction) => interaction.name);
  // An interaction counts as faulty until it is checked. Only a recursive call can meet it earlier.
  const callees = new Map<string, Callee | 'faulty'>(names.map(({ text }) => [text, 'faulty']));
  const plans = new Map<Interaction, Plan>();
  let planBytes = 0;
  try {
    report.requireDistinct(names, 'interaction');
    for (const { interaction, calls } of inCallOrder(spec.interactions, report)) {
      const context = new Context(catalogs, report, checkers, callees);
      const errors = report.errors.length;
      const plan = checkInteraction(context, interaction);
      planBytes += measure(plan).bytes;
      refuseIfTooLarge(report, planBytes, interaction);
      plans.set(interaction, plan);
      const callsFaulty = calls.some(({ text }) => callees.get(text) === 'faulty');
      if (callsFaulty || report.errors.length > errors) continue;
      callees.set(plan.name, { plan, guards: context.guards });
    }
  } catch (error) {
    if (error !== givenUp) throw error;
  }
  return spec.interactions.flatMap((interaction) => plans.get(interaction) ?? []);
}

function refuseIfTooLarge(report: Report, planBytes: number, { name }: Interaction): void {
  if (planBytes <= checkLimits.planBytes) return;
  const message = `the plans of this file take more than ${checkLimits.planBytes} bytes`;
  const suggestion = 'split it up, and pass data as arguments; each "call" copies its interaction';
  report.giveUp(name.at, message, suggestion);
}

function checkInteraction(context: Context, interaction: Interaction): Plan {
  const frame = new Frame(context);
  const parameters = declareParameters(frame, interaction);
  const body = frame.statements(interaction.body).nodes;
  const returns = context.report.attempt(() => resolveReturns(frame, interaction));
  context.report.requireDistinct(context.transactionNames, 'transaction name');
  reportStrayRetries(context);
  checkPivots(context, body);
  const name = interaction.name.text;
  const optional = { ...(returns && { returns }), ...signalsOf(context) };
  return { version: planVersion, name, parameters, ...optional, body };
}

function signalsOf({ signals }: Context): Pick<Plan, 'signals'> {
  if (signals.size === 0) return {};
  return { signals: Object.fromEntries([...signals].map(([name, { type }]) => [name, type])) };
}

function declareParameters(frame: Frame, interaction: Interaction): RecordType {
  const { report } = frame;
  const fields: Record<string, ValueType> = {};
  for (const { name, value } of interaction.parameters) {
    const type = report.attempt(() => resolveType(value, report));
    declare(frame, name, type);
    if (type !== undefined) fields[name.text] = type;
  }
  return { kind: 'record', fields };
}
