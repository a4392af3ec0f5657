/** Which enforcer a database gets: by the mode, by its engine's family, and by its own settings. */
import type { Host } from '../../host/host.js';
import { MongrelError } from '../../values/errors.js';
import { defaultMode, type OrderMode } from '../../values/modes.js';
import type { Engine } from '../../engines/engine.js';
import { Enforcer, type Recipe, type Workshop } from './enforcer.js';
import { OrderList } from './order-list.js';
import * as parts from './interceptors.js';
import type { Part } from './branch-ordering.js';
import { SentinelKeeper } from './sentinel.js';
import { queuedBehindOthers, snapshotsInOrder, votingInSnapshotOrder } from './snapshot-order.js';

export interface OrderSettings {
  readonly mode?: OrderMode | undefined;
  /** Order branches by the ticket, one at a time. Not for the timestamp family. */
  readonly ticket?: boolean | undefined;
  /** When a timestamp engine begins a branch under `normal-begin`. */
  readonly start?: 'late' | 'at-once' | undefined;
}

export interface EnforcerSite {
  readonly engine: Engine;
  readonly owner: string;
  readonly host: Host;
  readonly lockTimeoutMs: number;
}

export function createEnforcer(settings: OrderSettings, site: EnforcerSite): Enforcer {
  const { mode = defaultMode } = settings;
  const { engine, owner, host, lockTimeoutMs } = site;
  const workshop: Workshop = {
    family: engine.traits.family,
    clock: host.clock,
    list: new OrderList(host.clock, lockTimeoutMs),
    keeper: engine.sentinels && new SentinelKeeper(engine.sentinels, owner, host),
  };
  const recipe = chooseRecipe(mode, settings, workshop);
  return new Enforcer(`${mode}, ${workshop.family}: ${recipe.method}`, recipe, workshop);
}

function chooseRecipe(
  mode: OrderMode,
  { ticket, start }: OrderSettings,
  workshop: Workshop,
): Recipe {
  if (workshop.family === 'timestamp') {
    if (ticket === true) throw new MongrelError('bad-input', 'a timestamp engine takes no ticket');
    return forTimestamps(mode, start === 'at-once');
  }
  if (start !== undefined)
    throw new MongrelError('bad-input', 'only a timestamp engine takes "start"');
  if (ticket === true) return withTicket(mode, workshop);
  if (workshop.family === 'locking') return forLocks(mode, workshop);
  const { keeper } = workshop;
  return keeper ? withSentinel(mode, workshop, keeper) : forGraph(mode, workshop);
}

/**
 * Of two branches in conflict under locks, even by way of outside transactions, the second cannot
 * finish its steps until the first has ended. So commit order needs no help at all.
 */
function forLocks(mode: OrderMode, { list }: Workshop): Recipe {
  switch (mode) {
    case 'normal-commit':
      return { method: 'the locks alone', parts: [] };
    case 'normal-begin':
      return { method: 'order list', parts: [parts.listedFromBegin(list, 'beforeVote')] };
    case 'certifier-commit':
      return { method: 'reports votes', parts: [parts.reportingVoteOrder(list)] };
    case 'certifier-begin':
      return { method: 'reports lock points', parts: [parts.reportingLockPoint()] };
  }
}

/**
 * A graph engine may serialize in any order, until it is forced. A ticket taken at the vote binds
 * it to the order of the votes.
 */
function forGraph(mode: OrderMode, { list }: Workshop): Recipe {
  const method = 'ticket at the vote';
  const force = parts.takingTicket('beforeVote');
  switch (mode) {
    case 'normal-commit':
      return { method, parts: [parts.listedFromVote(list), force] };
    case 'normal-begin':
      return {
        method: `order list, ${method}`,
        parts: [parts.listedFromBegin(list, 'beforeVote'), force],
      };
    case 'certifier-commit':
    case 'certifier-begin':
      return {
        method: `reports votes, ${method}`,
        parts: [parts.reportingVoteOrder(list), parts.listedFromVote(list), force],
      };
  }
}

/** A sentinel binds a graph engine to the order of the commits, for the conflicts that it sees. */
function withSentinel(mode: OrderMode, { list, clock }: Workshop, keeper: SentinelKeeper): Recipe {
  const recipe = (prefix: string, ...own: Part[]): Recipe => ({
    method: `${prefix}snapshot order, sentinel`,
    parts: [snapshotsInOrder(clock), ...own, parts.underSentinel(keeper)],
    ordersBySnapshot: true,
  });
  switch (mode) {
    case 'normal-commit':
      return recipe(
        '',
        parts.votingInStampOrder(),
        votingInSnapshotOrder('askToVote'),
        parts.committingInVoteOrder(list, 'if others lock'),
        queuedBehindOthers(clock),
      );
    case 'normal-begin':
      return recipe(
        'order list, ',
        parts.listedFromBegin(list, 'beforeVote'),
        votingInSnapshotOrder('beforeVote'),
      );
    case 'certifier-commit':
    case 'certifier-begin':
      return recipe(
        'reports votes, ',
        votingInSnapshotOrder('askToVote'),
        parts.reportingVoteOrder(list),
        parts.committingInVoteOrder(list, mode === 'certifier-commit' ? 'if lone' : 'never'),
      );
  }
}

function forTimestamps(mode: OrderMode, beginsAtOnce: boolean): Recipe {
  switch (mode) {
    case 'normal-commit':
      return { method: 'checks timestamps', parts: [parts.timestampsAgreeing()] };
    case 'normal-begin': {
      const method = beginsAtOnce ? 'starts at once' : 'starts late';
      return { method, parts: [parts.beginningInOrder()], beginsAtOnce };
    }
    case 'certifier-commit':
    case 'certifier-begin':
      return { method: 'reports timestamps', parts: [parts.reportingTimestamp()] };
  }
}

/** The ticket is held from a branch's beginning to its end, so it is one lock on the whole database. */
function withTicket(mode: OrderMode, { list }: Workshop): Recipe {
  const before = {
    'normal-commit': [],
    'normal-begin': [parts.listedFromBegin(list, 'beforeGate')],
    'certifier-commit': [parts.reportingVoteOrder(list)],
    'certifier-begin': [parts.reportingVoteOrder(list)],
  }[mode];
  return {
    method: 'ticket',
    parts: [...before, parts.takingTicket('afterBegin')],
    oneAtATime: true,
  };
}
