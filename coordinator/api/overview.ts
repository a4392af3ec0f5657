/** What an installation has, besides its runs: interactions, steps, databases and coordinators. */
import { withTimeout } from '../../host/clock.js';
import type * as wire from '../../proto/services.js';
import type { Catalog } from '../../values/catalog.js';
import { explain } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { formatType, type ValueType } from '../../values/types.js';
import type { AgentLink } from '../agents/link.js';
import { epochOf } from '../state/attempt-table.js';
import type { Context } from '../runs/context.js';
import { namedTypes, type Plans } from '../executor/plans.js';
import { isoTime } from './views.js';
import { decisionOf } from '../state/entries.js';

export async function listInteractions(
  { store }: Context,
  plans: Plans,
): Promise<{ interactions: wire.DefinedInteraction[] }> {
  const interactions: wire.DefinedInteraction[] = [];
  for (const name of await store.definitionNames()) {
    const { parameters, returns } = (await plans.byName(name)).plan;
    interactions.push({ name, parameters: namedTypes(parameters), returns: typeOrEmpty(returns) });
  }
  return { interactions };
}

export async function listSteps({ links }: Context): Promise<{ steps: wire.StepInfo[] }> {
  const lists = [...links].map(async ([name, link]) => stepsOf(name, await link.describe()));
  return { steps: (await Promise.all(lists)).flat() };
}

function stepsOf(database: string, catalog: Catalog): wire.StepInfo[] {
  return Object.entries(catalog).map(([name, { args, returns, effect, retriable }]) => ({
    database,
    name,
    args: namedTypes(args),
    returns: typeOrEmpty(returns),
    effect,
    retriable,
  }));
}

function typeOrEmpty(type: ValueType | undefined): string {
  return type === undefined ? '' : formatType(type);
}

export async function listCoordinators({
  store,
  members,
}: Context): Promise<{ coordinators: wire.CoordinatorInfo[] }> {
  const live = (await store.membership.entries()).filter(({ epoch, holder }) => epoch === holder);
  const coordinators = live.map(({ name, epoch }) => ({
    name,
    epoch,
    isLeader: epoch === members.leader,
    isAnswering: epoch === store.epoch,
  }));
  return { coordinators };
}

export async function listDatabases(context: Context): Promise<{ databases: wire.DatabaseInfo[] }> {
  const databases = [...context.links.values()].map((link) => databaseOf(context, link));
  return { databases: await Promise.all(databases) };
}

async function databaseOf(context: Context, link: AgentLink): Promise<wire.DatabaseInfo> {
  const trouble = await inTime(context, link, link.probe()).then(() => link.sweepTrouble, explain);
  // Under load every sweep finds commits that are merely under way.
  const cutoffMs = context.host.clock.now() - limits.listedInDoubtAfterMs;
  const lingering = [...link.inDoubtSinceMs].filter(([, sinceMs]) => sinceMs <= cutoffMs);
  const oldest = lingering.sort(([, a], [, b]) => a - b).slice(0, limits.listedInDoubt);
  const branches = Promise.all(oldest.map(([id, sinceMs]) => branchOf(context, id, sinceMs)));
  return {
    name: link.database,
    trouble,
    steps: stepsOf(link.database, link.catalog ?? {}),
    // Their count matters most while the state store is away, which is when they cannot be listed.
    inDoubt: await inTime(context, link, branches).catch(() => []),
    inDoubtCount: lingering.length,
  };
}

function inTime<T>({ host }: Context, link: AgentLink, answer: Promise<T>): Promise<T> {
  const silence = `database ${link.database}: no answer within ${limits.healthProbeMs} ms`;
  return withTimeout(host.clock, limits.healthProbeMs, answer, () => new Error(silence));
}

async function branchOf(
  { store, members }: Context,
  branch: string,
  sinceMs: number,
): Promise<wire.BranchInDoubt> {
  // Asked before the store is, since a coordinator may decide at any moment until it is dead.
  const isOrphan = members.isDead(epochOf(branch));
  const stored = await store.entryOfAttempt(branch);
  const found = { branch, since: isoTime(sinceMs), transaction: '', decider: '' };
  if (stored === undefined) return { ...found, decision: isOrphan ? 'aborted' : 'undecided' };
  const { entry, pending } = stored;
  return {
    ...found,
    decision: pending ? 'pending' : 'committed',
    transaction: 'name' in entry ? (entry.name ?? '') : '',
    decider: decisionOf(entry)?.decider ?? '',
  };
}
