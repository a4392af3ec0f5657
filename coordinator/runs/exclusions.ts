/**
 * The exclusions of all runs, in memory: which run excludes which steps, which calls are queued
 * behind them, and which calls are under way.
 */
import { unlessAborted } from '../../host/clock.js';
import type { CancelToken } from '../../host/cancellation.js';
import { MongrelError } from '../../values/errors.js';
import { canonicalJson } from '../../values/json.js';
import { ownField } from '../../values/types.js';
import type { Json, JsonObject, RecordType, ValueType } from '../../values/types.js';
import { WaitsFor } from '../order/waits-for.js';
import type { Exclusion } from '../state/entries.js';
import type { HeldExclusions } from '../state/store.js';

/** One call of a step by a run. */
export interface StepUse {
  readonly run: string;
  readonly database: string;
  readonly step: string;
  readonly type: RecordType;
  readonly args: Json;
}

export interface QueuedUse {
  readonly use: StepUse;
  readonly startedAtMs: number;
}

interface Queued extends QueuedUse {
  readonly resolve: () => void;
  readonly reject: (error: Error) => void;
}

/** For one step: argument names, to those arguments' values, to the runs that exclude them. */
type StepIndex = Map<string, Map<string, Set<string>>>;

export class Exclusions {
  readonly #byRun = new Map<string, readonly Exclusion[]>();
  readonly #byStep = new Map<string, StepIndex>();
  readonly #queued = new Set<Queued>();
  /** The calls under way, each with the callbacks that wait for its end. */
  readonly #calls = new Map<StepUse, (() => void)[]>();
  /** By run: the writes of its exclusions that are not yet durable. */
  readonly #writes = new Map<string, number>();
  /** While the store is being read: the runs for which memory may be ahead of that read. */
  #aheadOfRead: Set<string> | undefined;

  hasAny(run: string): boolean {
    return this.#byRun.has(run);
  }

  /** Replaces the exclusions of a run that this coordinator drives. False if they are as they were. */
  set(run: string, held: readonly Exclusion[]): boolean {
    this.#aheadOfRead?.add(run);
    return this.#replace(run, held);
  }

  /** Call right after `set`. Until the write succeeds, the store's older state is not copied. */
  async store(run: string, write: () => Promise<void>): Promise<void> {
    this.#writes.set(run, (this.#writes.get(run) ?? 0) + 1);
    await write();
    const left = (this.#writes.get(run) ?? 0) - 1;
    if (left > 0) this.#writes.set(run, left);
    else this.#writes.delete(run);
  }

  /**
   * Takes one run's exclusions from the store, or those of all. Call one at a time. It does not ask
   * who owns a run, since that may change during the read.
   */
  async copy(only: string | undefined, read: () => Promise<HeldExclusions[]>): Promise<void> {
    const ahead = (this.#aheadOfRead = new Set(this.#writes.keys()));
    try {
      const stored = new Map((await read()).map(({ run, exclusions }) => [run, exclusions]));
      const runs = only === undefined ? new Set([...stored.keys(), ...this.#byRun.keys()]) : [only];
      for (const run of runs) if (!ahead.has(run)) this.#replace(run, stored.get(run) ?? []);
    } finally {
      this.#aheadOfRead = undefined;
    }
  }

  holdersAgainst(use: StepUse): string[] {
    const index = this.#byStep.get(stepOf(use));
    if (index === undefined) return [];
    const args = comparable(use.type, use.args) as JsonObject;
    const holders = [...index].flatMap(([names, byValues]) => [
      ...(byValues.get(valuesOf(args, names)) ?? []),
    ]);
    return holders.filter((holder) => holder !== use.run);
  }

  /** Registers a call as under way. Returns the function that ends it. */
  beginCall(use: StepUse): () => void {
    const waiters: (() => void)[] = [];
    this.#calls.set(use, waiters);
    return () => {
      this.#calls.delete(use);
      for (const wake of waiters) wake();
    };
  }

  /** Resolves once the matching calls that other runs have under way now have ended. */
  async callsEnded(
    run: string,
    exclusion: Exclusion,
    cancelled: CancelToken | undefined,
  ): Promise<void> {
    const matching = [...this.#calls].filter(([use]) => use.run !== run && matches(exclusion, use));
    const ends = matching.map(([, waiters]) => new Promise<void>((wake) => waiters.push(wake)));
    await unlessAborted(Promise.all(ends), cancelled);
  }

  /** Resolves when nobody excludes the call. Rejects with `refused` to break a deadlock. */
  async queue(use: StepUse, startedAtMs: number, cancelled: CancelToken): Promise<void> {
    let queued: Queued | undefined;
    const admitted = new Promise<void>((resolve, reject) => {
      queued = { use, startedAtMs, resolve, reject };
      this.#queued.add(queued);
      this.review();
    });
    try {
      await unlessAborted(admitted, cancelled);
    } finally {
      if (queued !== undefined) this.#queued.delete(queued);
    }
  }

  /** Only a run that holds an exclusion can be waited for, and so be on a cycle. Newest first. */
  queuedHolders(): QueuedUse[] {
    return [...this.#queued].filter(({ use }) => this.#byRun.has(use.run)).reverse();
  }

  /**
   * Releases the queued calls that nobody excludes any more, then breaks deadlocks among the rest
   * by refusing the youngest run of each cycle. If that run is queued `elsewhere`, its own
   * coordinator refuses it.
   */
  review(elsewhere: readonly QueuedUse[] = []): void {
    for (const queued of this.#queued) {
      if (this.holdersAgainst(queued.use).length > 0) continue;
      this.#queued.delete(queued);
      queued.resolve();
    }
    const suspects = [...this.queuedHolders(), ...elsewhere];
    const graph = new WaitsFor();
    for (const { use } of suspects) {
      for (const holder of this.holdersAgainst(use)) graph.add(use.run, holder);
    }
    for (const suspect of suspects.sort(youngestFirst)) {
      if (!graph.isOnCycle(suspect.use.run)) continue;
      graph.remove(suspect.use.run);
      if (!this.#queued.delete(suspect as Queued)) continue;
      const cause = `${stepOf(suspect.use)} is excluded by a run that waits for this one: a deadlock`;
      (suspect as Queued).reject(new MongrelError('refused', cause));
    }
  }

  #replace(run: string, held: readonly Exclusion[]): boolean {
    const before = this.#byRun.get(run) ?? [];
    if (before.length === held.length && JSON.stringify(before) === JSON.stringify(held))
      return false;
    for (const exclusion of before) this.#index(run, exclusion, false);
    for (const exclusion of held) this.#index(run, exclusion, true);
    if (held.length === 0) this.#byRun.delete(run);
    else this.#byRun.set(run, held);
    this.review();
    return true;
  }

  #index(run: string, exclusion: Exclusion, holds: boolean): void {
    const names = namesOf(exclusion);
    const values = valuesOf(exclusion.args, names);
    const index =
      this.#byStep.get(stepOf(exclusion)) ?? new Map<string, Map<string, Set<string>>>();
    const byValues = index.get(names) ?? new Map<string, Set<string>>();
    const holders = byValues.get(values) ?? new Set<string>();
    if (holds) holders.add(run);
    else holders.delete(run);
    keep(byValues, values, holders);
    keep(index, names, byValues);
    keep(this.#byStep, stepOf(exclusion), index);
  }
}

function youngestFirst(a: QueuedUse, b: QueuedUse): number {
  return b.startedAtMs - a.startedAtMs || (a.use.run < b.use.run ? 1 : -1);
}

function keep<Inner extends { size: number }>(
  map: Map<string, Inner>,
  key: string,
  inner: Inner,
): void {
  if (inner.size > 0) map.set(key, inner);
  else map.delete(key);
}

function stepOf({ database, step }: Pick<Exclusion, 'database' | 'step'>): string {
  return `${database}.${step}`;
}

function namesOf({ args }: Exclusion): string {
  return Object.keys(args).sort().join();
}

function valuesOf(args: JsonObject, names: string): string {
  const values = names === '' ? [] : names.split(',').map((name) => ownField(args, name) ?? null);
  return canonicalJson(values.map(acrossSignatures));
}

/**
 * Two runs may know a step by different signatures. An int is written as the bigint or decimal that
 * it may have become, and a field that is null as one that has not been added yet.
 */
function acrossSignatures(form: Json): Json {
  if (typeof form === 'number') return String(form);
  if (typeof form !== 'object' || form === null) return form;
  if (Array.isArray(form)) return form.map(acrossSignatures);
  const given = Object.entries(form).filter(([, value]) => value !== null);
  return Object.fromEntries(given.map(([name, value]) => [name, acrossSignatures(value)]));
}

function matches(exclusion: Exclusion, use: StepUse): boolean {
  if (stepOf(exclusion) !== stepOf(use)) return false;
  const names = namesOf(exclusion);
  return (
    valuesOf(exclusion.args, names) ===
    valuesOf(comparable(use.type, use.args) as JsonObject, names)
  );
}

/** A JSON form in which equal values are written alike: 9.50 as 9.5. */
export function comparable(type: ValueType, form: Json): Json {
  if (form === null) return null;
  switch (type.kind) {
    case 'decimal':
      return (form as string).replace(/\.(\d*?)0*$/, (_, kept: string) =>
        kept === '' ? '' : `.${kept}`,
      );
    case 'nullable':
      return comparable(type.of, form);
    case 'list':
      return (form as readonly Json[]).map((item) => comparable(type.of, item));
    case 'record': {
      const fields = Object.entries(type.fields);
      return Object.fromEntries(
        fields.map(([name, field]) => [
          name,
          comparable(field, (form as JsonObject)[name] ?? null),
        ]),
      );
    }
    default:
      return form;
  }
}
