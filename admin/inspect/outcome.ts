import type { Outcome } from '../../engines/engine.js';
import { decisionOf } from '../../coordinator/state/entries.js';
import type { StateStore } from '../../coordinator/state/store.js';

/** Whether the deciding branch committed at that database. Undefined if that cannot be read. */
export type AskDecider = (database: string) => Promise<boolean | undefined>;

/** What the state store decided of an attempt that nobody drives. With no entry, it aborted. */
export async function outcomeOfAttempt(
  state: StateStore,
  attempt: string,
  askDecider: AskDecider,
): Promise<Outcome | undefined> {
  const stored = await state.entryOfAttempt(attempt);
  if (stored === undefined) return 'aborted';
  const decider = decisionOf(stored.entry)?.decider;
  if (!stored.pending || decider === undefined) return 'committed';
  const committed = await askDecider(decider);
  // A marker is kept only while its entry is pending, so the answer counts only if it still is.
  const now = await state.entryOfAttempt(attempt);
  if (now?.pending !== true) return now === undefined ? 'aborted' : 'committed';
  if (committed === undefined) return undefined;
  return committed ? 'committed' : 'aborted';
}
