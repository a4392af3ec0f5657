/**
 * A checkpoint of an agent's log writes everything that is live again, at the log's end. All that
 * lies before it can then go, however old the runs that are still open.
 *
 *      10 undo        A  previous 0    deposit(1, 5)
 *      20 vote        A  previous 10
 *      30 outcome     A  committed
 *         ...                                           a month of other runs
 *     900 checkpoint                                    a restart begins here
 *     910 identity
 *     920 undo        A  previous 0    deposit(1, 5)
 *     930 carried     A  previous 920  committed
 *
 * It is fuzzy: it goes in slices, and other records come between them. A restart passes over a
 * record whose branch it has not met yet, and that branch's `carried` record makes up for it.
 * The next checkpoint waits until the log has grown by as much as this one, which amortises it.
 */
import type { Checkpoint } from '../../logger/checkpoints.js';
import { noLsn, type Lsn, type Wal } from '../../logger/wal.js';
import { undoChain } from './analysis.js';
import type { BranchTable, LoggedBranch } from './branch-table.js';
import type { AgentRecord } from './records.js';

export interface OpenLog {
  readonly wal: Wal;
  readonly table: BranchTable;
  /** Also applies the record to the table. */
  readonly append: (record: AgentRecord) => Lsn;
}

export async function writeCheckpoint(log: OpenLog, sliceBytes: number): Promise<Checkpoint> {
  const { wal, table, append } = log;
  const live = table.branches();
  const analysisLsn = append({ type: 'checkpoint', branches: live.length });
  if (table.identity !== undefined) append(table.identity);
  if (table.stampCeiling > 0) append({ type: 'ceiling', stamp: table.stampCeiling });

  // These cannot wait for a later slice. A compensation that committed meanwhile would leave the
  // table before it was carried. A restart would skip its outcome, and undo its branch twice.
  const unfinished = new Set(table.unfinished());
  for (const branch of unfinished) carry(log, branch);

  let sliceLsn = analysisLsn;
  for (const branch of live) {
    if (wal.nextLsn - sliceLsn >= sliceBytes) {
      // Forcing lets other work run, and no vote has to sync more than one slice.
      await wal.force();
      sliceLsn = wal.nextLsn;
    }
    if (table.get(branch.id) === branch && !unfinished.has(branch)) carry(log, branch);
  }
  return { analysisLsn, keepLsn: analysisLsn };
}

/** Until the `carried` record is there, a restart ignores the copy and uses the old chain. */
function carry({ wal, append }: OpenLog, branch: LoggedBranch): void {
  const oldestFirst = [...undoChain(wal, branch)].reverse();
  let previous = noLsn;
  for (const { record } of oldestFirst) previous = append({ ...record, previous });
  const { id, run, interim, undoes, keepsMarker, outcome } = branch;
  append({ type: 'carried', branch: id, previous, run, interim, undoes, keepsMarker, outcome });
}
