import { MongrelError } from '../../values/errors.js';

/** One of a few words, so that it can be a label. */
export function outcomeOf(error: unknown): string {
  if (error === undefined) return 'ok';
  if (error instanceof MongrelError) return error.code;
  // The spec or an operator stopped it: a failed `require`, an exclusion, an abort.
  return 'given-up';
}
