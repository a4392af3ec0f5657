/** The failures that come of what a session remembers from before a migration. */
import { MongrelError, messageOf } from '../../values/errors.js';
import type { ServerPools } from '../sql/server-pools.js';
import type { Connection } from './connection.js';
import { hasState, serverError, sqlStates } from './errors.js';
import { hasTypeChanged, parseSnapshot } from './snapshot.js';

/**
 * Turns such a failure into a conflict, and has the branches' connections replaced. On a new one
 * everything is parsed afresh, and a real fault shows as `failed`. Other errors are given back.
 */
export async function explainStalePlan(
  pools: ServerPools<Connection>,
  connection: Connection,
  error: unknown,
): Promise<unknown> {
  const isStale =
    hasNewResultType(error) ||
    (mayUseOldType(error) &&
      (await pools.control.use((other) =>
        hasTypeChanged(other, parseSnapshot(connection.firstSnapshot)),
      )));
  if (!isStale) return error;
  pools.branches.retireAll();
  return new MongrelError('conflict', `a table has changed: ${messageOf(error)}`);
}

/** A kept statement must return the columns that it returned at first. */
function hasNewResultType(error: unknown): boolean {
  const isRevalidating = serverError(error)?.routine === 'RevalidateCachedQuery';
  return isRevalidating && hasState(error, sqlStates.featureNotSupported);
}

/**
 * A session compiles each trigger and function once, with the types of that time. The server reports
 * a type that has been dropped since as an internal error.
 */
function mayUseOldType(error: unknown): boolean {
  if (hasState(error, sqlStates.internalError)) return true;
  const { datatypeMismatch, undefinedFunction, undefinedObject } = sqlStates;
  const isInRoutine = serverError(error)?.where !== undefined;
  return isInRoutine && hasState(error, datatypeMismatch, undefinedFunction, undefinedObject);
}
