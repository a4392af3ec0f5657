/**
 * The entries of a run's journal, as they are stored. An entry never changes once it is confirmed.
 */
import type { StepEffect } from '../../values/catalog.js';
import type { CommitProtocol } from '../../values/modes.js';
import type { Json, JsonObject } from '../../values/types.js';

export interface RecordedCall {
  readonly database: string;
  readonly step: string;
  readonly effect: StepEffect;
  readonly args: Json;
  readonly result: Json;
}

/** How one attempt commits: enough to finish it after a crash. */
export interface Decision {
  readonly attempt: string;
  readonly protocol: CommitProtocol;
  /** The database whose commit is the decision. Absent under two-phase commit. */
  readonly decider?: string | undefined;
  readonly prepared: readonly string[];
  readonly early: readonly string[];
}

export interface Exclusion {
  readonly database: string;
  readonly step: string;
  /** In a form in which equal values are written alike. */
  readonly args: JsonObject;
}

export interface EntryHeader {
  /** Orders a run's entries. Undo order follows this, never the clock. */
  readonly sequence: number;
  readonly atMs: number;
}

/** Ties an entry to a node of the plan. A replay finds the entry there, until it is undone. */
export interface PlanPath {
  /**
   * The node's path in the plan, loop iterations included. interpreter/interpreter.ts has the
   * syntax.
   */
  readonly path: string;
  /** The entries that it directly depends on. */
  readonly after: readonly number[];
}

interface Decided {
  readonly name: string;
  readonly attempts: number;
  /** Absent if a person did it by hand. */
  readonly decision?: Decision;
}

type Of<Kind extends string, Fields> = EntryHeader & { readonly kind: Kind } & Readonly<Fields>;

export type TransactionEntry = Of<
  'transaction',
  PlanPath &
    Decided & {
      calls: readonly RecordedCall[];
      /** The run commits if this does, so its agents keep no record of how to undo it. */
      isFinal?: boolean;
    }
>;

/** `undoes` is the sequence number of a transaction's entry. */
export type CompensationEntry = Of<'compensation', Decided & { undoes: number }>;

/** Everything under `path`, which is empty for the whole run, is undone. Written before any of it is. */
export type FailureEntry = Of<
  'failure',
  PlanPath & {
    reason: string;
    name?: string | undefined;
    /** The path of the `fail` node or the wait that failed, or else empty. Older entries lack it. */
    origin?: string;
  }
>;

/**
 * The entries in `undoes` are no longer in effect. With `failure`, the watch at `path` then fails.
 */
export type RewindEntry = Of<
  'rewind',
  PlanPath & {
    undoes: readonly number[];
    reason: string;
    name?: string | undefined;
    failure?: string | undefined;
    /** The `origin` of that failure. */
    origin?: string | undefined;
  }
>;

/** What a run in `attention` could not do. */
export type Stuck =
  | { readonly kind: 'compensation'; readonly name: string; readonly undoes: number }
  | ({
      readonly kind: 'transaction';
      readonly name: string;
      readonly hasResults: boolean;
    } & PlanPath)
  /**
   * Making a branch match its attempt's outcome: running an agent's own undo steps, or redoing the
   * work of a prepared branch that is gone. In the second case `committed` is the attempt's id.
   */
  | { readonly kind: 'settlement'; readonly committed?: string };

export type PathEntry =
  | TransactionEntry
  | FailureEntry
  | RewindEntry
  /** A wait has begun, and ends at this time. */
  | Of<'deadline', PlanPath & { deadlineMs: number }>
  /** A wait is over, with the result that ended it, or the sequence number of the signal that did. */
  | Of<'passed', PlanPath & { value: Json; signal?: number }>
  | Of<'armed', PlanPath>
  /** `value` is absent if the step refused. */
  | Of<'violated', PlanPath & { reason: string; value?: Json }>
  | Of<'excluded', PlanPath & { exclusion: Exclusion }>
  | Of<'released', PlanPath & { releases: readonly number[] }>
  /** An `eventually` call. `call` is its index among the plan's `eventually` nodes. */
  | Of<'noted', PlanPath & { call: number; args: Json; orderKey?: string | undefined }>;

/** By name. */
export type SignalCounts = Readonly<Record<string, number>>;

export type Entry =
  | PathEntry
  | CompensationEntry
  /** `untaken` includes this one. Only a signal that left its run out of memory has it. */
  | Of<'signal', { name: string; value: Json; untaken?: SignalCounts }>
  | Of<'attention', { reason: string; stuck?: Stuck | undefined }>
  /** What a person did. */
  | Of<'paused' | 'resumed' | 'resolved', { text: string }>;

export type EntryOf<Kind extends Entry['kind']> = Entry & { readonly kind: Kind };

/** An entry before it has its number. */
export type Draft<E = Entry> = E extends Entry ? Omit<E, keyof EntryHeader> : never;

export function decisionOf(entry: Entry): Decision | undefined {
  return 'decision' in entry ? entry.decision : undefined;
}
