/** The three passes of a restart. A crash in any of them leaves a store that restarts as well. */
import { invariant } from '../../values/errors.js';
import { noLsn, type Lsn, type Wal } from '../wal.js';
import { Chain, type Undoable } from './chain.js';
import type { Core } from './core.js';
import { decodeRecord } from './record-codec.js';
import { changesPage, type PageChange } from './records.js';
import { Tables } from './tables.js';
import type { Maintenance } from './maintenance.js';

export interface RedoReport {
  /** Changes that their pages lacked. */
  redone: number;
  /** Changes that their pages already had. */
  skipped: number;
  /** Pages that were torn or had never been written, and came from the log alone. */
  rebuiltPages: number;
}

/** Rebuilds the tables as they were at the end of the log. */
export function analyse(log: Pick<Wal, 'scan'>, checkpointLsn: Lsn): Tables {
  const tables = new Tables();
  for (const { lsn, payload } of log.scan(checkpointLsn)) tables.apply(lsn, decodeRecord(payload));
  return tables;
}

/** Repeats history: every change, whoever made it and whether or not it is to stay. */
export function redo(core: Core): RedoReport {
  const { wal, pool, tables } = core;
  const report = { redone: 0, skipped: 0, rebuiltPages: 0 };
  if (tables.dirtyPages.size === 0) return report;
  for (const { lsn, payload } of wal.scan(tables.redoLsn())) {
    const record = decodeRecord(payload);
    if (!changesPage(record) || lsn < (tables.dirtyPages.get(record.page) ?? Infinity)) continue;
    redoChange(core, lsn, record, report);
    invariant(pool.shrink(), 'the log that redo reads is durable');
  }
  return report;
}

function redoChange(core: Core, lsn: Lsn, change: PageChange, report: RedoReport): void {
  const { pool, content } = core;
  let frame = change.image ? pool.fetchIfWhole(change.page) : pool.fetch(change.page);
  if (frame === undefined) {
    frame = pool.blank(change.page);
    report.rebuiltPages += 1;
  }
  // Even if it is up to date: after a failed sync, reads show pages that the device never got.
  frame.changed = true;
  if (frame.pageLsn >= lsn) {
    report.skipped += 1;
    return;
  }
  if (change.image) frame.body.fill(0).set(change.image);
  content.applyChange(frame.body, change.redo);
  frame.pageLsn = lsn;
  report.redone += 1;
}

interface Loser {
  readonly chain: Chain;
  readonly steps: Generator<Undoable, void>;
  readonly next: Undoable;
}

/**
 * Ends every transaction but the prepared ones, and gives the number that it rolled back.
 *
 * It always takes the newest record of all. An unfinished operation is at the very end of the
 * log, so its updates go first, and every inverse finds the pages in a state that makes sense.
 */
export async function undo(core: Core, maintenance: Maintenance): Promise<number> {
  const entries = [...core.tables.transactions.values()];
  for (const entry of entries) {
    if (entry.state === 'committed') new Chain(core, entry).log('end');
  }
  const lost = entries.filter(({ state }) => state === 'running' || state === 'aborting');
  const losers: Loser[] = [];
  for (const entry of lost) {
    const chain = new Chain(core, entry);
    enqueueLoser(losers, chain, chain.undoable(noLsn));
  }
  for (let loser = losers.pop(); loser; loser = losers.pop()) {
    await maintenance.makeRoom();
    loser.chain.undo(loser.next);
    enqueueLoser(losers, loser.chain, loser.steps);
  }
  return lost.length;
}

/** Keeps the losers in the order of their next records, or ends one that has no more. */
function enqueueLoser(losers: Loser[], chain: Chain, steps: Loser['steps']): void {
  const { done, value: next } = steps.next();
  if (done === true) {
    chain.log('end');
    return;
  }
  const older = losers.findLastIndex((other) => other.next.lsn < next.lsn);
  losers.splice(older + 1, 0, { chain, steps, next });
}
