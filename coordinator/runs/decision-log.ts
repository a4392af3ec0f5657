/** Stores the commit protocol's decisions as entries of a run's journal. */
import type { DecisionLog } from '../commit/commit.js';
import type { RetryState } from '../commit/retry-state.js';
import type {
  CompensationEntry,
  Decision,
  Entry,
  EntryHeader,
  TransactionEntry,
} from '../state/entries.js';
import { isFinal, type Journal } from './journal.js';
import type { Run } from './run.js';

type Undecided<E> = E extends Entry ? Omit<E, keyof EntryHeader | 'attempts' | 'decision'> : never;
type UndecidedEntry = Undecided<TransactionEntry | CompensationEntry>;

/** `draft` is a new transaction or compensation, or the stored entry of one that is being recovered. */
export function decisionLogOf(
  run: Run,
  retryState: RetryState,
  draft: UndecidedEntry,
): DecisionLog {
  const { store, attemptTable } = run.context;
  let entry = draft as Entry;
  const confirm = (): void => {
    run.journal.add(entry);
    run.changed();
  };
  return {
    record: async (decision: Decision) => {
      const pending = decision.decider !== undefined;
      entry = { ...draft, ...run.nextHeader(), attempts: retryState.attempts, decision };
      run.committing ||= isFinal(entry);
      attemptTable.setUnsettled(decision.attempt, true);
      const stored = { entry, pending, undelivered: !pending };
      await retryState.retryUntilDone(() => store.append(run.id, stored), run.halted);
      if (!pending) confirm();
    },
    confirm,
    settle: async ({ attempt, decider }: Decision, committed: boolean) => {
      const write = async (): Promise<void> => {
        await store.settle(attempt, committed);
        attemptTable.setUnsettled(attempt, false);
      };
      if (committed && isFinal(entry)) {
        run.unsettledFinal = attempt;
      } else if (decider === undefined) {
        // The entry is confirmed already, so the run need not wait. Only a halt makes this fail.
        run.durably(write).catch(() => undefined);
      } else {
        await retryState.retryUntilDone(write, run.halted);
        if (isFinal(entry)) run.committing = false;
      }
    },
    describeWorkAt: (database) => describeWork(run.journal, draft, database),
  };
}

function describeWork(journal: Journal, draft: UndecidedEntry, database: string): string {
  const done =
    draft.kind === 'transaction'
      ? draft
      : journal.all('transaction').find(({ sequence }) => sequence === draft.undoes);
  const calls = done?.calls.filter((call) => call.database === database) ?? [];
  const steps = [...new Set(calls.map(({ step }) => `${database}.${step}`))].join(', ');
  return draft.kind === 'transaction' ? steps : `the undo of ${steps}`;
}
