/** What the pivot check knows of a block. pivots.ts builds and compares these. */
import type { Name } from '../syntax/tree.js';

/** A call that cannot be undone. */
export interface Write {
  readonly site: Name;
  /** A conflict is an error for a pivot, and a warning for a step whose effect is `lasting`. */
  readonly isPivot: boolean;
  /** Writes and transactions are numbered together, in source order. */
  readonly number: number;
}

export interface Retry {
  readonly site: Name;
  /** The number of the transaction that it names. */
  readonly target: number;
}

/** What is still in effect after a block, on one kind of exit, and might later need undoing. */
export interface PendingWrites {
  /** In source order. */
  readonly writes: readonly Write[];
  /** One of the watches that outlive the block, and can undo what follows them. */
  readonly watch?: Name | undefined;
}

export interface EffectSummary {
  /** One of the failures that can escape from it. */
  readonly failure?: Name | undefined;
  /** Of its retries, the one that reaches back furthest. */
  readonly retry?: Retry | undefined;
  /** The writes that it may commit, however it ends. */
  readonly writes: readonly Write[];
  /** Undefined if no path reaches its end. */
  readonly onward?: PendingWrites | undefined;
  /** Undefined if no path leaves it by `return` or, in a handler, by `retry`. */
  readonly left?: PendingWrites | undefined;
}

export const noPendingWrites: PendingWrites = { writes: [] };
export const harmless: EffectSummary = { writes: [], onward: noPendingWrites };

/** The summary of a choice, in which any one of these may run. */
export function either(summaries: readonly EffectSummary[]): EffectSummary {
  return {
    failure: summaries.find((summary) => summary.failure !== undefined)?.failure,
    retry: summaries.map((summary) => summary.retry).reduce(furthest, undefined),
    writes: summaries.flatMap((summary) => summary.writes),
    onward: union(summaries.map((summary) => summary.onward)),
    left: union(summaries.map((summary) => summary.left)),
  };
}

export function union(parts: readonly (PendingWrites | undefined)[]): PendingWrites | undefined {
  const present = parts.filter((part) => part !== undefined);
  if (present.length === 0) return undefined;
  const watch = present.find((part) => part.watch !== undefined)?.watch;
  return { writes: present.flatMap((part) => part.writes), watch };
}

function furthest(a: Retry | undefined, b: Retry | undefined): Retry | undefined {
  return a === undefined || (b !== undefined && b.target < a.target) ? b : a;
}

/**
 * An interaction's summary as its callers see it: a return continues in the caller, and a retry
 * stays inside. It keeps one pivot and one `lasting` step at most, or nested calls would multiply
 * the writes.
 */
export function asCallee(summary: EffectSummary): EffectSummary {
  const pending = union([summary.onward, summary.left]);
  return {
    failure: summary.failure,
    writes: oneOfEachKind(summary.writes),
    onward: pending && { ...pending, writes: oneOfEachKind(pending.writes) },
  };
}

function oneOfEachKind(writes: readonly Write[]): Write[] {
  return [true, false].flatMap((kind) => writes.find(({ isPivot }) => isPivot === kind) ?? []);
}
