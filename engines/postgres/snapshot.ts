/** A branch's snapshot, and the tables that it cannot show. */
import { MongrelError } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import { arrayLiteral } from './binding.js';
import type { Connection } from './connection.js';
import { failIf, hasFailedFor } from './errors.js';

export interface Snapshot {
  /** No transaction from this id on had ended. */
  readonly xmax: bigint;
  /** The transactions below `xmax` that had not ended either. */
  readonly running: readonly bigint[];
}

export const currentSnapshot = 'txid_current_snapshot()';

export function parseSnapshot(text: string): Snapshot {
  const [, xmax = '', running = ''] = text.split(':');
  return { xmax: BigInt(xmax), running: running === '' ? [] : running.split(',').map(BigInt) };
}

/** How many transactions had ended. Two snapshots with the same count show the same. */
export function endedCount({ xmax, running }: Snapshot): number {
  return Number(xmax) - running.length;
}

const rewritten = 'a table was rewritten';

/**
 * To list the locks stops the server's lock manager for a moment, so it is done only if some row of
 * `pg_class` has been replaced since the snapshot, or if that table is too large to look through.
 */
const catalogMayHaveChanged = `
  (SELECT relpages > ${engineLimits.scannedCatalogPages} FROM pg_class WHERE oid = 'pg_class'::regclass)
  OR EXISTS (
    SELECT FROM pg_class WHERE oid >= 16384
      AND age(xmax) <= (SELECT age((txid_snapshot_xmin(${currentSnapshot}) % 4294967296)::text::xid)))`;

/**
 * An expression that fails if a table that this transaction has locked has other files than its
 * snapshot knows of. A rewrite gives all rows the rewriter's transaction id, so older snapshots see
 * none of them. The same goes for a new table that was renamed into an old one's place.
 *
 * `pg_class` is read in the snapshot, and `pg_relation_filenode` reads the present. The locks cover
 * what views, triggers and functions used, and keep any later rewrite waiting.
 */
export const assertNoRewrite = failIf(
  `(${catalogMayHaveChanged}) AND EXISTS (
    SELECT FROM pg_locks, pg_relation_filenode(relation) AS file
    WHERE pid = pg_backend_pid() AND locktype = 'relation' AND mode <> 'SIReadLock'
      AND relation >= 16384 AND file IS NOT NULL
      AND (SELECT bool_or(relfilenode <> file) FROM pg_class WHERE oid = relation) IS NOT FALSE)`,
  rewritten,
);

/** Turns the failure of `assertNoRewrite` into a conflict. Other errors are given back. */
export function explainRewrite(error: unknown): unknown {
  return hasFailedFor(error, rewritten) ? rewriteConflict() : error;
}

/**
 * For a transaction that has failed, which has no locks left and answers nothing. Another
 * connection looks for any table whose entry in the catalog is too new for the snapshot.
 */
export async function requireNoTableChanged(other: Connection, snapshot: Snapshot): Promise<void> {
  const changed = await other.query(
    `SELECT 1 FROM pg_class WHERE relkind IN ('r', 'm') AND relpersistence <> 't'
     AND ${isUnseen('xmin')} LIMIT 1`,
    valuesOf(snapshot),
  );
  if (changed.length > 0) throw rewriteConflict();
}

/** Whether a column, an enum or a domain is too new for the snapshot. */
export async function hasTypeChanged(other: Connection, snapshot: Snapshot): Promise<boolean> {
  const changed = await other.query(
    `SELECT 1 FROM pg_attribute JOIN pg_class ON oid = attrelid
     WHERE relpersistence <> 't' AND ${isUnseen('pg_attribute.xmin')}
     UNION ALL SELECT 1 FROM pg_type WHERE typtype IN ('e', 'd') AND ${isUnseen('xmin')} LIMIT 1`,
    valuesOf(snapshot),
  );
  return changed.length > 0;
}

/** A condition on the transaction that wrote a row. The statement takes `valuesOf` a snapshot. */
function isUnseen(xmin: string): string {
  return `(${xmin}::text = ANY ($2::text[]) OR age(${xmin}) BETWEEN 1 AND age($1::xid))`;
}

function valuesOf({ xmax, running }: Snapshot): string[] {
  const short = (id: bigint): string => String(BigInt.asUintN(32, id));
  return [short(xmax), arrayLiteral(running.map(short))];
}

function rewriteConflict(): MongrelError {
  return new MongrelError('conflict', 'a table was rewritten or altered after its snapshot');
}
