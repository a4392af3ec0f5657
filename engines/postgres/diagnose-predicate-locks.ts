/**
 * The server keeps the predicate locks of every SERIALIZABLE transaction that overlaps one which has
 * not ended. So one that stays prepared fills the table of them, which all its databases share.
 */
import { finding, type Finding } from '../shared/diagnostics.js';
import type { Connection } from './connection.js';

const describeLocks = `
  SELECT (SELECT count(*) FROM pg_locks WHERE mode = 'SIReadLock') AS held,
    current_setting('max_pred_locks_per_transaction')::int8 * (current_setting('max_connections')::int
      + current_setting('max_prepared_transactions')::int) AS room,
    (SELECT format('%L in the database %I, for %s s', gid, database, extract(epoch FROM now() - prepared)::int)
     FROM pg_prepared_xacts ORDER BY prepared LIMIT 1) AS oldest`;

/** Leaves time to act: the table fills at the rate of all the server's SERIALIZABLE transactions. */
const worryingShare = 1 / 4;

export async function checkPredicateLocks(connection: Connection): Promise<Finding[]> {
  const [{ held, room, oldest }] = (await connection.query(describeLocks)) as [
    { held: number; room: number; oldest: string | null },
  ];
  const use = `the server holds ${held} predicate locks, and has room for about ${room}`;
  if (held < room * worryingShare) return [finding('ok', use)];
  const fix = [
    oldest === null
      ? '-- end the oldest SERIALIZABLE transaction'
      : `-- settle what has been prepared longest: ${oldest}`,
    '-- or raise max_pred_locks_per_transaction, and restart PostgreSQL',
  ];
  const effect = "when it is full, every application's SERIALIZABLE transactions fail";
  return [finding('warning', `${use}; ${effect}`, ...fix)];
}
