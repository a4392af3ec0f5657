/** Works out, from the state store and the markers, what a lost log must have held. */
import type { Engine, Outcome } from '../../engines/engine.js';
import { decisionOf } from '../../coordinator/state/entries.js';
import type { CompensationEntry, TransactionEntry } from '../../coordinator/state/entries.js';
import type { StateStore, StoredRun } from '../../coordinator/state/store.js';
import { limits } from '../../values/limits.js';
import { unfinishedStatuses } from '../../values/statuses.js';
import type { Json } from '../../values/types.js';

export interface Sources {
  readonly database: string;
  /** The lost log's id. */
  readonly owner: string;
  readonly state: StateStore;
  readonly engine: Engine;
  /** Undefined only in a dry run, of an attempt that a native database decides. */
  outcomeOf(attempt: string): Promise<Outcome | undefined>;
  /** Undefined only in a dry run, at a native database. */
  committedHere(attempt: string): Promise<boolean | undefined>;
  /** Whether that branch committed here, and whether its agent compensated on its behalf. */
  localMarkers(attempt: string): Promise<{ committed: boolean; compensated: boolean }>;
}

/** A branch that committed here, and that its run could still have to undo. */
export interface LostBranch {
  readonly run: string;
  readonly transaction: string;
  readonly branch: string;
  readonly calls: readonly { readonly step: string; readonly args: Json; readonly result: Json }[];
  /**
   * Set where the agent owed the undo already, because of an early commit: the id of the branch
   * that was interim. That is this one if its transaction aborted, or else its compensation.
   */
  readonly owedBy: string | null;
}

export interface Survey {
  readonly prepared: readonly { readonly branch: string; readonly outcome: Outcome | null }[];
  readonly sentinels: number;
  /** Branches that have committed here or are about to, whose markers a coordinator may yet ask for. */
  readonly markers: readonly string[];
  readonly lost: readonly LostBranch[];
}

export async function survey(sources: Sources): Promise<Survey> {
  const { engine, owner } = sources;
  const prepared = [];
  for (const { id } of await engine.listPrepared(owner)) {
    prepared.push({ branch: id, outcome: (await sources.outcomeOf(id)) ?? null });
  }
  const sentinels = (await engine.sentinels?.recover(owner))?.length ?? 0;
  const lost: LostBranch[] = [];
  for await (const run of unfinishedRuns(sources.state)) lost.push(...(await lostOf(sources, run)));
  return { prepared, sentinels, markers: await neededMarkers(sources, prepared), lost };
}

async function neededMarkers(sources: Sources, prepared: Survey['prepared']): Promise<string[]> {
  const { state, database } = sources;
  const markers: string[] = [];
  for (const attempt of await state.unsettledAttempts()) {
    const stored = await state.entryOfAttempt(attempt);
    const decision = stored && decisionOf(stored.entry);
    if (decision?.decider !== database && decision?.prepared.includes(database) !== true) continue;
    if ((await sources.outcomeOf(attempt)) === 'aborted') continue;
    const isPrepared = prepared.some(({ branch }) => branch === attempt);
    if (isPrepared || (await sources.committedHere(attempt)) !== false) markers.push(attempt);
  }
  return markers;
}

/** Runs that deliver `eventually` calls are not listed, and are never undone. */
async function* unfinishedRuns(state: StateStore): AsyncGenerator<StoredRun> {
  const limit = limits.listPage.largest;
  const filter = { statuses: unfinishedStatuses, interaction: undefined, limit };
  for (let before: string | undefined; ;) {
    const page = await state.runs({ ...filter, before });
    yield* page;
    if (page.length < limit) return;
    before = page.at(-1)?.id;
  }
}

async function lostOf(sources: Sources, run: StoredRun): Promise<LostBranch[]> {
  const entries = (await sources.state.entries(run.id)).map(({ entry }) => entry);
  const compensations = entries.filter((entry) => entry.kind === 'compensation');
  const lost: LostBranch[] = [];
  for (const entry of entries) {
    if (entry.kind !== 'transaction' || entry.decision === undefined) continue;
    const calls = entry.calls
      .filter(({ database, effect }) => database === sources.database && effect === 'undoable')
      .map(({ step, args, result }) => ({ step, args, result }));
    if (calls.length === 0) continue;
    const compensation = compensations.findLast(({ undoes }) => undoes === entry.sequence);
    const standing = await standingOf(sources, run, entry, compensation);
    if (standing === 'gone') continue;
    const { attempt: branch } = entry.decision;
    lost.push({ run: run.id, transaction: entry.name, branch, calls, owedBy: standing.owedBy });
  }
  return lost;
}

/** 'gone' if there is nothing left that could have to be undone. */
async function standingOf(
  sources: Sources,
  run: StoredRun,
  { decision, isFinal }: TransactionEntry,
  compensation: CompensationEntry | undefined,
): Promise<'gone' | Pick<LostBranch, 'owedBy'>> {
  const { database } = sources;
  if (decision === undefined) return 'gone';
  if ((await sources.outcomeOf(decision.attempt)) === 'aborted') {
    if (!decision.early.includes(database)) return 'gone';
    const { committed, compensated } = await sources.localMarkers(decision.attempt);
    return committed && !compensated ? { owedBy: decision.attempt } : 'gone';
  }
  if (isFinal === true) return 'gone';
  if (compensation === undefined) return { owedBy: null };
  const undoing = compensation.decision;
  // It was done by hand.
  if (undoing === undefined) return 'gone';
  if ((await sources.outcomeOf(undoing.attempt)) !== 'committed') return { owedBy: null };
  // A run is parked only when all its commits have been delivered.
  if (!undoing.early.includes(database) || run.status === 'waiting') return 'gone';
  // An early compensation lands after its decision. Without a marker, which may have been pruned,
  // nothing shows that it did, and a person has to look.
  const { committed, compensated } = await sources.localMarkers(undoing.attempt);
  return committed || compensated ? 'gone' : { owedBy: undoing.attempt };
}
