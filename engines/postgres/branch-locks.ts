/** Each branch holds an advisory lock that is named after it, by which its session can be found. */
import { createHash } from 'node:crypto';
import { endSessions } from '../sql/end-sessions.js';
import type { BranchName, EngineOptions } from '../engine.js';
import type { Pool } from '../../drivers/pool.js';
import type { Connection } from './connection.js';

/** An expression that takes `lockKeysOf` the branch. The lock is shared, so nobody waits for it. */
export const takeBranchLock = 'pg_try_advisory_xact_lock_shared($1::int, $2::int)';

// A commit that waits for a standby is left to finish. Ended now, it would show without being there.
const terminate = `
  SELECT CASE WHEN wait_event IS DISTINCT FROM 'SyncRep' THEN pg_terminate_backend(pid) END
  FROM pg_locks JOIN pg_stat_activity USING (pid)
  WHERE locktype = 'advisory' AND objsubid = 2 AND mode = 'ShareLock' AND datname = current_database()
    AND classid = $1::oid AND objid = coalesce($2::oid, objid)`;

export function lockKeysOf({ owner, id }: BranchName): string[] {
  return [keyOf(owner), keyOf(id)];
}

/** Ends the session of that branch, or those of all the owner's, and sees them gone. */
export function endBranchSessions(
  options: EngineOptions,
  pool: Pool<Connection>,
  { owner, id }: { owner: string; id?: string },
): Promise<void> {
  const keys = [keyOf(owner), id === undefined ? null : keyOf(id)];
  return endSessions(options, async () => {
    const found = await pool.use((connection) => connection.queryAsLogin(terminate, keys));
    return found.length > 0;
  });
}

/** Of 31 bits. Two branches that share one can only cost each other a retry. */
function keyOf(part: string): string {
  return String(createHash('sha256').update(part).digest().readUInt32BE() >>> 1);
}
