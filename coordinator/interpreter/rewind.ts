/** Re-planning: undoes journal entries, so that the next replay pass runs their nodes again. */
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { suggestName } from '../../values/suggest.js';
import { quoted } from '../../values/text.js';
import type { Draft, EntryOf, PathEntry, RewindEntry, TransactionEntry } from '../state/entries.js';
import { pastPivot } from './compensation.js';
import { isPivot, isUnder } from '../runs/journal.js';
import type { Run } from '../runs/run.js';

/** What a watch asks for: that a transaction be run again, or that the plan fail at the watch. */
export interface Rewind {
  readonly armed: EntryOf<'armed'>;
  readonly reason: string;
  readonly retry?: {
    readonly name: string;
    readonly sequence: number | null;
    readonly handlerPath: string;
  };
  readonly failure?: string;
  readonly origin?: string;
}

/** Call once the replay pass has stopped. The caller then compensates what this undoes. */
export async function rewindForWatch(
  run: Run,
  { armed, reason, retry, failure, origin }: Rewind,
): Promise<void> {
  const { path, after } = armed;
  // The watch's alternative may have failed while the pass was stopping.
  if (run.journal.at('armed', path) !== armed) return;
  const replans = run.journal
    .all('rewind')
    .filter((entry) => entry.path === path && entry.name !== undefined);
  if (retry !== undefined && replans.length < limits.replans) {
    const dependents = run.journal.withDependents([
      armed.sequence,
      retry.sequence ?? armed.sequence,
    ]);
    const undone = dependents.filter((entry) => !isUnder(entry, retry.handlerPath));
    return rewind(run, undone, { path, after, reason, name: retry.name });
  }
  const cause = failure ?? `${reason}, after ${limits.replans} re-plans`;
  return rewind(run, run.journal.withDependents([armed.sequence]), {
    path,
    after,
    reason,
    failure: cause,
    origin,
  });
}

/** What `retry ID TRANSACTION` would undo. Throws `bad-input` if that cannot be done. */
export function undoneByRetry(run: Run, name: string): PathEntry[] {
  const inEffect = run.journal.inEffect('transaction');
  const target = inEffect.findLast((entry) => entry.name === name);
  if (target === undefined) {
    const hint = suggestName(name, new Set(inEffect.map((entry) => entry.name)));
    throw new MongrelError(
      'bad-input',
      `run ${run.id} has no committed transaction ${quoted(name)}`,
      { hint },
    );
  }
  const undone = run.journal.withDependents([target.sequence]);
  run.requireUndoable(`retried from ${name}`, pivotAmong(undone));
  return undone;
}

export async function rewindOnRequest(run: Run, name: string): Promise<void> {
  const target = run.journal.inEffect('transaction').findLast((entry) => entry.name === name);
  if (target === undefined) return;
  await rewind(run, run.journal.withDependents([target.sequence]), {
    path: target.path,
    after: [],
    reason: 'on request',
    name,
  });
}

async function rewind(
  run: Run,
  undone: PathEntry[],
  details: Omit<Draft<RewindEntry>, 'kind' | 'undoes'>,
): Promise<void> {
  const pivot = pivotAmong(undone);
  if (pivot !== undefined)
    throw pastPivot({ message: details.reason, transaction: undefined }, pivot.name);
  await run.log({ kind: 'rewind', undoes: undone.map(({ sequence }) => sequence), ...details });
  await run.context.host.reach('coordinator.rewind-logged');
}

function pivotAmong(entries: readonly PathEntry[]): TransactionEntry | undefined {
  return entries.filter((entry) => entry.kind === 'transaction').find(isPivot);
}
