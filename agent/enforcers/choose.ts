/** Which enforcer a database gets: by the mode, by its engine's family, and by its own settings. */
import type { Host } from '../../host/host.js';
import { MongrelError } from '../../values/errors.js';
import { defaultMode, type OrderMode } from '../../values/modes.js';
import type { Engine } from '../../engines/engine.js';
import { Enforcer, type EnforcerSpec, type EnforcerDeps } from './enforcer.js';
import { OrderList } from './order-list.js';
import * as interceptors from './interceptors.js';
import type { Interceptor } from './branch-ordering.js';
import { SentinelKeeper } from './sentinel.js';
import { queuedBehindOthers, snapshotsInOrder, votingInSnapshotOrder } from './snapshot-order.js';

export interface OrderSettings {
  readonly mode?: OrderMode | undefined;
  /** Order branches by the ticket, one at a time. Not for the timestamp family. */
  readonly ticket?: boolean | undefined;
  /** When a timestamp engine begins a branch under `normal-begin`. */
  readonly start?: 'late' | 'at-once' | undefined;
}

export interface EnforcerOptions {
  readonly engine: Engine;
  readonly owner: string;
  readonly host: Host;
  readonly lockTimeoutMs: number;
}

export function createEnforcer(settings: OrderSettings, options: EnforcerOptions): Enforcer {
  const { mode = defaultMode } = settings;
  const { engine, owner, host, lockTimeoutMs } = options;
  const deps: EnforcerDeps = {
    family: engine.traits.family,
    clock: host.clock,
    list: new OrderList(host.clock, lockTimeoutMs),
    keeper: engine.sentinels && new SentinelKeeper(engine.sentinels, owner, host),
  };
  const spec = chooseSpec(mode, settings, deps);
  return new Enforcer(`${mode}, ${deps.family}: ${spec.method}`, spec, deps);
}

function chooseSpec(
  mode: OrderMode,
  { ticket, start }: OrderSettings,
  deps: EnforcerDeps,
): EnforcerSpec {
  if (deps.family === 'timestamp') {
    if (ticket === true) throw new MongrelError('bad-input', 'a timestamp engine takes no ticket');
    return forTimestamps(mode, start === 'at-once');
  }
  if (start !== undefined)
    throw new MongrelError('bad-input', 'only a timestamp engine takes "start"');
  if (ticket === true) return withTicket(mode, deps);
  if (deps.family === 'locking') return forLocks(mode, deps);
  const { keeper } = deps;
  return keeper ? withSentinel(mode, deps, keeper) : forGraph(mode, deps);
}

/**
 * Of two branches in conflict under locks, even by way of outside transactions, the second cannot
 * finish its steps until the first has ended. So commit order needs no help at all.
 */
function forLocks(mode: OrderMode, { list }: EnforcerDeps): EnforcerSpec {
  switch (mode) {
    case 'normal-commit':
      return { method: 'the locks alone', interceptors: [] };
    case 'normal-begin':
      return {
        method: 'order list',
        interceptors: [interceptors.listedFromBegin(list, 'beforeVote')],
      };
    case 'certifier-commit':
      return { method: 'reports votes', interceptors: [interceptors.reportingVoteOrder(list)] };
    case 'certifier-begin':
      return { method: 'reports lock points', interceptors: [interceptors.reportingLockPoint()] };
  }
}

/**
 * A graph engine may serialize in any order, until it is forced. A ticket taken at the vote binds
 * it to the order of the votes.
 */
function forGraph(mode: OrderMode, { list }: EnforcerDeps): EnforcerSpec {
  const method = 'ticket at the vote';
  const force = interceptors.takingTicket('beforeVote');
  switch (mode) {
    case 'normal-commit':
      return { method, interceptors: [interceptors.listedFromVote(list), force] };
    case 'normal-begin':
      return {
        method: `order list, ${method}`,
        interceptors: [interceptors.listedFromBegin(list, 'beforeVote'), force],
      };
    case 'certifier-commit':
    case 'certifier-begin':
      return {
        method: `reports votes, ${method}`,
        interceptors: [
          interceptors.reportingVoteOrder(list),
          interceptors.listedFromVote(list),
          force,
        ],
      };
  }
}

/** A sentinel binds a graph engine to the order of the commits, for the conflicts that it sees. */
function withSentinel(
  mode: OrderMode,
  { list, clock }: EnforcerDeps,
  keeper: SentinelKeeper,
): EnforcerSpec {
  const spec = (prefix: string, ...own: Interceptor[]): EnforcerSpec => ({
    method: `${prefix}snapshot order, sentinel`,
    interceptors: [snapshotsInOrder(clock), ...own, interceptors.underSentinel(keeper)],
    ordersBySnapshot: true,
  });
  switch (mode) {
    case 'normal-commit':
      return spec(
        '',
        interceptors.votingInStampOrder(),
        votingInSnapshotOrder('askToVote'),
        interceptors.committingInVoteOrder(list, 'if others lock'),
        queuedBehindOthers(clock),
      );
    case 'normal-begin':
      return spec(
        'order list, ',
        interceptors.listedFromBegin(list, 'beforeVote'),
        votingInSnapshotOrder('beforeVote'),
      );
    case 'certifier-commit':
    case 'certifier-begin':
      return spec(
        'reports votes, ',
        votingInSnapshotOrder('askToVote'),
        interceptors.reportingVoteOrder(list),
        interceptors.committingInVoteOrder(list, mode === 'certifier-commit' ? 'if lone' : 'never'),
      );
  }
}

function forTimestamps(mode: OrderMode, beginsAtOnce: boolean): EnforcerSpec {
  switch (mode) {
    case 'normal-commit':
      return { method: 'checks timestamps', interceptors: [interceptors.timestampsAgreeing()] };
    case 'normal-begin': {
      const method = beginsAtOnce ? 'starts at once' : 'starts late';
      return { method, interceptors: [interceptors.beginningInOrder()], beginsAtOnce };
    }
    case 'certifier-commit':
    case 'certifier-begin':
      return { method: 'reports timestamps', interceptors: [interceptors.reportingTimestamp()] };
  }
}

/** The ticket is held from a branch's beginning to its end, so it is one lock on the whole database. */
function withTicket(mode: OrderMode, { list }: EnforcerDeps): EnforcerSpec {
  const before = {
    'normal-commit': [],
    'normal-begin': [interceptors.listedFromBegin(list, 'beforeAdmission')],
    'certifier-commit': [interceptors.reportingVoteOrder(list)],
    'certifier-begin': [interceptors.reportingVoteOrder(list)],
  }[mode];
  return {
    method: 'ticket',
    interceptors: [...before, interceptors.takingTicket('afterBegin')],
    oneAtATime: true,
  };
}
