/** Reads an agent's log without its lock, and finds which log a database names. */
import { AgentLogView } from '../../agent/compensation/log-view.js';
import type { IdentityRecord } from '../../agent/compensation/records.js';
import type { OwnerRow } from '../../engines/shared/diagnostics.js';
import { systemDisk } from '../../host/disk.js';
import { hasCode } from '../../values/errors.js';

export interface FoundLog {
  readonly id: string;
  /** Undefined until a coordinator has attached to its agent. */
  readonly identity: IdentityRecord | undefined;
}

/** Reads every record, so that damage shows. */
export function readLog(directory: string): FoundLog | 'absent' {
  let view: AgentLogView | undefined;
  try {
    view = AgentLogView.open({ directory, disk: systemDisk });
    view.analysisLsn();
    let identity: IdentityRecord | undefined;
    for (const record of view.records()) if (record.type === 'identity') identity = record;
    return { id: view.extent.id, identity };
  } catch (error) {
    if (view === undefined && hasCode(error, 'not-found')) return 'absent';
    throw error;
  } finally {
    view?.close();
  }
}

export function ownerIn(
  owners: readonly OwnerRow[],
  installation: string | undefined,
  database: string,
): string | undefined {
  return owners.find((row) => row.installation === installation && row.database === database)
    ?.owner;
}
