import { MongrelError, explain, hasCode } from '../../values/errors.js';
import type { Stuck } from '../state/entries.js';

type StuckTransaction = Stuck & { readonly kind: 'transaction' };

/** A refusal, a failed `require`, a timeout or the like, on its way to the nearest alternative. */
export class Failure extends Error {
  /** The transaction that it happened in, if any. */
  readonly transaction: StuckTransaction | undefined;
  /** The path of the `fail` node or the wait that it comes from. Otherwise empty. */
  readonly origin: string;

  constructor(reason: string, transaction?: StuckTransaction, origin = '') {
    super(reason);
    this.transaction = transaction;
    this.origin = origin;
  }
}

/** What a `fail` node throws. A transaction around it takes it as it does a step's refusal. */
export class FailReached extends MongrelError {
  readonly path: string;

  constructor(reason: string, path: string) {
    super('refused', reason);
    this.path = path;
  }
}

/** Turns the errors that fail a piece of a run into a Failure, and leaves the others alone. */
export function asFailure(error: unknown, transaction?: StuckTransaction): unknown {
  if (!hasCode(error, 'refused', 'failed', 'bad-input')) return error;
  return new Failure(explain(error), transaction, error instanceof FailReached ? error.path : '');
}
