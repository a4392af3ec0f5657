import type { Pool } from '../../drivers/pool.js';
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Connection } from './connection.js';
import { serverError, sqlStates } from './errors.js';

const findLongPrepared = `
  SELECT 1 FROM pg_prepared_xacts
  WHERE prepared < now() - interval '${limits.listedInDoubtAfterMs} milliseconds' LIMIT 1`;

/**
 * While any SERIALIZABLE transaction stays prepared, the server frees no predicate locks of those
 * that overlap it. If that has filled their table, it passes when the transaction ends. Otherwise
 * the step has filled it, and will do so again. Other errors are given back.
 */
export async function explainPredicateLocks(
  pool: Pool<Connection>,
  error: unknown,
): Promise<unknown> {
  const cause = serverError(error);
  if (cause?.code !== sqlStates.outOfMemory || cause.file !== 'predicate.c') return error;
  const prepared = await pool.use((other) => other.query(findLongPrepared));
  const message = `no room for predicate locks: ${cause.message}`;
  return prepared.length > 0
    ? new MongrelError('conflict', `${message}; a prepared transaction has to end first`)
    : new MongrelError('over-limit', message, { hint: cause.hint });
}
