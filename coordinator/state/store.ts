/**
 * The coordinator's durable state.
 *
 * A run is its plan, its arguments and its journal. The journal holds the result of every step that
 * committed, and a plan has no other input, so replaying it restores the run's variables and how
 * far it got. Writing a transaction's entry therefore records both its decision and the run's
 * progress.
 *
 * An entry is confirmed once its transaction is known to have committed. An attempt is settled once
 * its outcome has reached every database, and the store says so. Only then may agents prune its
 * markers.
 */
import { createHash } from 'node:crypto';
import type { Plan } from '../../tasl-lang/plan.js';
import type { RunStatus } from '../../values/statuses.js';
import type { RunWait } from '../../values/waits.js';
import type { Entry, Exclusion } from './entries.js';
import type { MembershipTable } from './membership-table.js';
import type { PlanPruning } from './plan-pruner.js';

export interface RunState {
  readonly status: RunStatus;
  readonly resultJson: string;
  readonly reason: string;
  readonly endedAtMs: number | null;
}

export interface StoredRun extends RunState {
  readonly id: string;
  /** Of the coordinator that created it, or was handed it. Whoever holds that epoch drives the run. */
  readonly epoch: number;
  readonly interaction: string;
  readonly planHash: string;
  readonly argsJson: string;
  readonly startedAtMs: number;
  readonly onConflict: 'queue' | 'refuse';
  /** For a run that makes one `eventually` call: the run that noted it, and its key's digest. */
  readonly parent: string | null;
  readonly orderKey: string | null;
  /** While the status is `waiting`: the parking's `waits`. An older release stored none. */
  readonly waitsJson?: string | null;
}

export interface NodeWait extends RunWait {
  /** The path of the node that waits, if a node does. */
  readonly path?: string;
}

export interface StoredPlan {
  readonly hash: string;
  readonly plan: Plan;
}

export interface NewRun {
  readonly run: StoredRun;
  readonly plan: StoredPlan;
  /** Exempt from retention. */
  readonly isKept?: boolean;
}

export interface HeldExclusions {
  readonly run: string;
  readonly exclusions: Exclusion[];
}

/** What a run that has left memory is waiting for, besides signals. */
export interface Parking {
  readonly reason: string;
  readonly waits: readonly NodeWait[];
  readonly wakeAtMs: number | null;
  /** For each query, a digest of the result that the run last saw. */
  readonly subscriptions: readonly { readonly query: string; readonly seen: string }[];
}

export interface StoredEntry {
  readonly entry: Entry;
  /** Not confirmed: the transaction committed only if its decider turns out to have. */
  readonly pending: boolean;
  /** Confirmed, but some databases may not have been told to commit. Never set with `pending`. */
  readonly undelivered?: boolean;
}

export interface RunFilter {
  readonly statuses: readonly RunStatus[] | undefined;
  readonly interaction: string | undefined;
  /** Only runs that began before the run with this id. */
  readonly before: string | undefined;
  readonly limit: number;
}

/**
 * A write resolves once it is durable, and only while this coordinator has not been evicted. A
 * write that rejects may have happened all the same, or may still happen until a later one
 * resolves. So every write is safe to repeat. The calls that find runs to wake leave out other
 * coordinators' runs.
 */
export interface StateStore {
  readonly installation: string;
  /** Grows with each opener that may write. */
  readonly epoch: number;
  /** Whether other coordinators may be using it too. */
  readonly isShared: boolean;
  readonly membership: MembershipTable;

  /** Once this resolves, every earlier write of this opener is durable, or never will be. */
  barrier(): Promise<void>;
  /** Rejects unless the store can be used. It writes only if the last write has failed. */
  probe(): Promise<void>;

  define(plans: readonly StoredPlan[]): Promise<void>;
  definition(name: string): Promise<string | undefined>;
  definitionNames(): Promise<string[]>;
  /** Undefined if it has been pruned. */
  plan(hash: string): Promise<Plan | undefined>;
  /** Once this resolves, no write of this opener counts on a plan being stored already. */
  forgetStoredPlans(): Promise<void>;
  /** Deletes the plans that no definition and no run needs, and gives their count. */
  prunePlans(pruning: PlanPruning): Promise<number>;

  /** False if the id is taken. A deferred write waits for another to share its sync. */
  createRun(created: NewRun, deferred?: boolean): Promise<boolean>;
  /** Also clears its parking. The deliveries are created in the same transaction. */
  updateRun(id: string, state: RunState, deliveries?: readonly NewRun[]): Promise<void>;
  /** Deferred, for a run whose journal already fixes its outcome. Settles that attempt too. */
  endDecidedRun(id: string, state: RunState, attempt: string | undefined): Promise<void>;
  run(id: string): Promise<StoredRun | undefined>;
  /** Newest first. Deliveries are left out, unless they need attention. */
  runs(filter: RunFilter): Promise<StoredRun[]>;
  /** The ids of the runs that a coordinator should be driving, oldest first. */
  activeRuns(): Promise<string[]>;
  /** Of all coordinators. */
  countUnfinished(): Promise<{ status: RunStatus; count: number }[]>;
  deliveriesOf(id: string): Promise<StoredRun[]>;
  /** The oldest unfinished delivery with that key. */
  headOfQueue(orderKey: string): Promise<string | undefined>;

  /** Sets whether these runs are exempt from retention. */
  keep(ids: readonly string[], isKept: boolean): Promise<void>;
  /** Deletes some of the runs that ended before then, and gives their count. */
  prune(endedBeforeMs: number): Promise<number>;

  /** Makes the run `waiting`. */
  park(id: string, parking: Parking): Promise<void>;
  /** By the epoch of the coordinator that holds them. Only for a shared store. */
  countParked(): Promise<Map<number, number>>;
  /** This coordinator's, in the order of their numbers. */
  parkedRuns(afterNumber: number, limit: number): Promise<{ id: string; number: number }[]>;
  /** Gives a parked run to another coordinator. False if that one is no longer alive. */
  handOver(id: string, recipient: number): Promise<boolean>;
  dueRuns(nowMs: number): Promise<string[]>;
  nextWakeMs(afterMs: number): Promise<number | undefined>;
  subscribedQueries(): Promise<string[]>;
  hasSubscribers(query: string): Promise<boolean>;
  /** The parked runs that last saw another result of the query than this. */
  runsUnawareOf(query: string, seen: string): Promise<string[]>;

  setExclusions(id: string, exclusions: readonly Exclusion[]): Promise<void>;
  /** Those of one unfinished run, or of all. */
  exclusions(id?: string): Promise<HeldExclusions[]>;

  append(run: string, entry: StoredEntry): Promise<void>;
  /**
   * Call once the outcome has taken effect everywhere. Confirms the entry, or removes it if
   * aborted.
   */
  settle(attempt: string, committed: boolean): Promise<void>;
  /** In sequence. */
  entries(run: string): Promise<StoredEntry[]>;
  lastEntry(run: string): Promise<StoredEntry | undefined>;
  entryOfAttempt(attempt: string): Promise<StoredEntry | undefined>;
  /** Those whose entries are pending or undelivered, and whose markers are therefore needed. */
  unsettledAttempts(): Promise<string[]>;

  close(): Promise<void>;
}

export function hasEnded(status: string): boolean {
  return status === 'committed' || status === 'aborted';
}

export function storable(plan: Plan): StoredPlan {
  return { hash: digestOf(JSON.stringify(plan)), plan };
}

/** Stands for a text of any length in an index. */
export function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 32);
}

type NewRunFields = Pick<StoredRun, 'id' | 'epoch' | 'argsJson' | 'startedAtMs'> &
  Partial<Pick<StoredRun, 'onConflict' | 'parent' | 'orderKey'>>;

export function newRun(plan: StoredPlan, fields: NewRunFields): NewRun {
  const { id, epoch, argsJson, startedAtMs } = fields;
  const { onConflict = 'queue', parent = null, orderKey = null } = fields;
  const run: StoredRun = {
    id,
    epoch,
    interaction: plan.plan.name,
    planHash: plan.hash,
    argsJson,
    status: 'running',
    resultJson: 'null',
    reason: '',
    startedAtMs,
    endedAtMs: null,
    onConflict,
    parent,
    orderKey,
  };
  return { run, plan };
}
