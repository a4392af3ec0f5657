/** What the pivot check knows of a block. pivots.ts builds and compares these. */
import type { Name } from '../syntax/tree.js';

/** A call that cannot be undone. */
export interface Write {
  readonly site: Name;
  /** A pivot is an error where a lasting step is a warning. */
  readonly isPivot: boolean;
  /** Writes and transactions are numbered together, in source order. */
  readonly number: number;
}

export interface Retry {
  readonly site: Name;
  /** The number of the transaction that it names. */
  readonly target: number;
}

/** What a block may leave behind when it ends in one way. */
export interface PendingWrites {
  /** In source order. */
  readonly writes: readonly Write[];
  /** One of the watches that live on and can undo what follows them. */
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

/** For a place where any of them may happen. */
export function either(outlooks: readonly EffectSummary[]): EffectSummary {
  return {
    failure: outlooks.find((summary) => summary.failure !== undefined)?.failure,
    retry: outlooks.map((summary) => summary.retry).reduce(furthest, undefined),
    writes: outlooks.flatMap((summary) => summary.writes),
    onward: union(outlooks.map((summary) => summary.onward)),
    left: union(outlooks.map((summary) => summary.left)),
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
 * An interaction as its callers see it: its returns go on, and its retries stay inside. One pivot
 * and one lasting step stand for all, or calls of calls would multiply them.
 */
export function asCallee(summary: EffectSummary): EffectSummary {
  const held = union([summary.onward, summary.left]);
  return {
    failure: summary.failure,
    writes: witnesses(summary.writes),
    onward: held && { ...held, writes: witnesses(held.writes) },
  };
}

function witnesses(writes: readonly Write[]): Write[] {
  return [true, false].flatMap((kind) => writes.find(({ isPivot }) => isPivot === kind) ?? []);
}
