import { explain, hasCode } from '../../values/errors.js';
import type { Stuck } from '../state/entries.js';

type StuckTransaction = Stuck & { readonly kind: 'transaction' };

/** A refusal, a failed `require`, a timeout or the like, on its way to the nearest alternative. */
export class Failure extends Error {
  /** The transaction that it happened in, if any. */
  readonly transaction: StuckTransaction | undefined;

  constructor(reason: string, transaction?: StuckTransaction) {
    super(reason);
    this.transaction = transaction;
  }
}

/** Turns the errors that fail a piece of a run into a Failure, and leaves the others alone. */
export function asFailure(error: unknown, transaction?: StuckTransaction): unknown {
  if (!hasCode(error, 'refused', 'failed', 'bad-input')) return error;
  return new Failure(explain(error), transaction);
}
