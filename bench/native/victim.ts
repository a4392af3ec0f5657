/**
 * A process that recovers a store, commits rows up to a given one, reports, and goes on committing
 * until it is killed. Its arguments: the directory, the rows acknowledged so far, the rows to reach.
 */
import { openStore } from '../../engines/native/store/open.js';
import type { Store } from '../../engines/native/store/types.js';
import { systemDisk } from '../../host/disk.js';
import { systemHost } from '../../host/host.js';
import { createLog } from '../../host/log.js';
import { invariant } from '../../values/errors.js';
import { commitRow, keyOf, runWriters, valueOf, writers } from './rows.js';

export interface Report {
  readonly restartMs: number;
  /** Resident memory just after the restart. */
  readonly restartedBytes: number;
  readonly perSecond: number;
  /** The most resident memory that the process has had. */
  readonly peakBytes: number;
  /** The heap and the buffers, after a garbage collection. */
  readonly liveBytes: number;
}

const [directory = '', acknowledged, target] = process.argv.slice(2);
const firstRow = Number(acknowledged);
const endRow = Number(target);
const host = systemHost(createLog('warn'));
process.on('disconnect', () => process.exit(1));

const opening = performance.now();
const store = await openStore({ directory, disk: systemDisk, host });
const restartMs = performance.now() - opening;
const restartedBytes = process.memoryUsage.rss();
await checkAcknowledged(store);

const loading = performance.now();
await runWriters({ writers, firstRow, goesOn: (row) => row < endRow }, commit);
const perSecond = (1000 * (endRow - firstRow)) / (performance.now() - loading);
const peakBytes = 1024 * process.resourceUsage().maxRSS;
const report: Report = { restartMs, restartedBytes, perSecond, peakBytes, liveBytes: liveBytes() };
process.send?.(report);
await runWriters({ writers, firstRow: endRow, goesOn: () => true }, commit);

function commit(row: number): Promise<void> {
  return commitRow(store, row);
}

/** The newest thousand rows, and then ever fewer of the older ones. */
async function checkAcknowledged(recovered: Store): Promise<void> {
  for (let age = 1; age <= firstRow; age += Math.ceil(age / 1000)) {
    const value = await recovered.get(Buffer.from(keyOf(firstRow - age)));
    const kept = value && Buffer.from(value).toString() === valueOf(firstRow - age);
    invariant(kept, 'an acknowledged row survives a kill');
  }
}

function liveBytes(): number {
  // The second collection finishes freeing the buffers that the first found dead.
  globalThis.gc?.();
  globalThis.gc?.();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}
