/**
 * Moves a database from its lost log to a fresh one. After a crash at any point, run it again.
 *
 *     1. end the old owner's prepared branches, and then its sentinels
 *     2. write, under the new owner, the markers that pending decisions still need
 *     3. log a placeholder for every undo that is lost, so that none is skipped
 *     4. leave a file that says so: from here on the old markers are never read again
 *     5. delete the old owner's markers and its row, claim the database, and bind the log
 */
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { CompensationDaemon } from '../../agent/compensation/daemon.js';
import { lostUndo } from '../../agent/compensation/lost.js';
import type { Engine } from '../../engines/engine.js';
import { bindLog, type LogBinding } from '../../agent/identity.js';
import { afterAllIds } from '../../engines/shared/markers.js';
import { systemDisk } from '../../host/disk.js';
import { invariant } from '../../values/errors.js';
import type { LostBranch, Survey } from './survey.js';

export interface Rebinding extends LogBinding {
  readonly installation: string;
}

function carriedFile(directory: string): string {
  return join(directory, 'relinking');
}

/** Whether an earlier relink got past its fourth step. */
export function isCarriedOver(directory: string): boolean {
  return existsSync(carriedFile(directory));
}

export async function carryOver(binding: LogBinding, owner: string, found: Survey): Promise<void> {
  const { engine, daemon, directory } = binding;
  for (const { branch, outcome } of found.prepared) {
    invariant(outcome !== null, 'a fence always answers');
    await engine.finishPrepared({ owner, id: branch }, outcome);
  }
  for (const sentinel of (await engine.sentinels?.recover(owner)) ?? []) await sentinel.close();
  await copyMarkers(engine, daemon.id, found.markers);
  await Promise.all(found.lost.map((lost) => logLoss(daemon, lost)));
  await daemon.force();
  systemDisk.open(carriedFile(directory), 'create').close();
  await systemDisk.syncDirectory(directory);
}

/** `owner` is undefined if an earlier relink has already released it. */
export async function rebind(rebinding: Rebinding, owner: string | undefined): Promise<void> {
  const { engine, daemon, installation, database, directory } = rebinding;
  if (owner !== undefined && owner !== daemon.id) {
    await engine.releaseOwner(installation, database, owner);
  }
  await bindLog(rebinding, installation);
  rmSync(carriedFile(directory));
}

/** A branch that runs no step commits nothing but its marker. */
async function copyMarkers(engine: Engine, owner: string, ids: readonly string[]): Promise<void> {
  // Whatever the new owner has is from a relink that was cut short.
  await engine.pruneMarkers(owner, afterAllIds);
  for (const id of ids) {
    const local = await engine.begin({ owner, id });
    await local.commit().catch(async (error: unknown) => {
      await local.rollback();
      throw error;
    });
  }
}

/** A branch that was interim is so again, and keeps global transactions away from what it left. */
async function logLoss(daemon: CompensationDaemon, lost: LostBranch): Promise<void> {
  const { run, branch, owedBy } = lost;
  const work = { id: branch, run, undo: [lostUndo], compensated: undefined };
  await daemon.logVote(work, owedBy === branch);
  daemon.logOutcome(branch, 'committed');
  if (owedBy === null || owedBy === branch) return;
  await daemon.logVote({ id: owedBy, run, undo: [], compensated: { branch, records: [] } }, true);
  daemon.logOutcome(owedBy, 'aborted');
}
