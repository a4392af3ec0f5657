/**
 * A step's statement may not change its session, but a routine that it calls can. These take back
 * what would otherwise reach the next branch on the connection. None costs a round trip.
 */

/** Follows BEGIN. It makes the session forget `currval` and `lastval` too. */
export const resetAtBegin = [
  { sql: 'RESET ROLE' },
  { sql: 'RESET ALL' },
  { sql: 'DISCARD SEQUENCES' },
];

/** A session's advisory locks outlast a rollback, and would keep others waiting while it is idle. */
export const resetAfterRollback = 'SELECT pg_advisory_unlock_all()';

/**
 * Expressions for the last statement of a branch that prepares. Only the role that was in force at
 * PREPARE may finish the branch, so that must be the one that every connection starts with.
 */
export const resetAtPrepare = `pg_advisory_unlock_all(),
  set_config('session_authorization', NULL, false), set_config('role', NULL, false)`;

/**
 * The first three undo what only a commit in one phase can leave: PREPARE refuses it, and a rollback
 * removes it. They cannot come before the commit, whose deferred triggers may use temporary tables.
 */
export const resetAfterCommit = [
  { sql: 'CLOSE ALL' },
  { sql: 'UNLISTEN *' },
  { sql: 'DISCARD TEMP' },
  { sql: `SELECT ${resetAtPrepare}` },
];
