/** Short ways to write a history by hand. */
import type { Append, History, Operation, Read } from '../../../admin/verify/checker/history.js';
import type { Outcome, Transaction } from '../../../admin/verify/checker/history.js';

export const append = (key: string, value: number): Append => ({ kind: 'append', key, value });

export const early = (key: string, value: number): Append => ({
  ...append(key, value),
  early: true,
});

export const read = (key: string, ...values: number[]): Read => ({ kind: 'read', key, values });

export type Unnamed = Omit<Transaction, 'name'>;

const ending =
  (outcome: Outcome, origin: Transaction['origin'] = 'global') =>
  (...operations: Operation[]): Unnamed => ({ origin, outcome, operations });

export const committed = ending('committed');
export const aborted = ending('aborted');
export const unknown = ending('unknown');
export const outside = ending('committed', 'outside');
export const weak = (...operations: Operation[]): Unnamed => ({
  ...outside(...operations),
  isWeak: true,
});

/** The transactions are named T1, T2 and so on. */
export function historyOf(transactions: Unnamed[], finalLists: History['finalLists']): History {
  return {
    transactions: transactions.map((each, index) => ({ ...each, name: `T${index + 1}` })),
    finalLists,
  };
}
