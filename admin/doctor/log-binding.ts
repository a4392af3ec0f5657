/** Whether a log, its database and the state store name each other, as agent/identity.ts requires. */
import { AgentLogView } from '../../agent/compensation/log-view.js';
import type { IdentityRecord } from '../../agent/compensation/records.js';
import { remark, type OwnerRow, type Remark } from '../../engines/shared/diagnostics.js';
import { systemDisk } from '../../host/disk.js';
import { hasCode } from '../../values/errors.js';
import type { DatabaseSettings } from '../../runtime/config/config.js';
import { shownPath } from '../../runtime/config/paths.js';
import { commandLine } from '../../values/shell.js';
import type { Project } from '../inspect/project.js';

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

export interface LogBinding {
  readonly project: Project;
  readonly settings: DatabaseSettings;
  readonly log: FoundLog | 'absent';
  /** Undefined if they cannot be read. */
  readonly owners: readonly OwnerRow[] | undefined;
  readonly isAgentUp: boolean;
  /** A native database that exists, and so has had an agent. */
  readonly isNative: boolean;
}

export function checkLogBinding(binding: LogBinding): Remark {
  const { project, settings, log, owners } = binding;
  if (log === 'absent' || log.identity === undefined) return checkUnbound(binding);
  const { installation, database } = log.identity;
  const place = `the log in ${shownPath(settings.directory)}`;
  const lastResort = `if no run is unfinished, delete ${shownPath(settings.directory)}`;
  if (database !== settings.name) {
    const mend = `-- move it to the folder of ${database}, and put this database's own log back`;
    return remark('error', `${place} belongs to the database ${database}`, mend);
  }
  if (project.state !== undefined && project.state.installation !== installation) {
    const mend = '-- restore that state store; docs/recovery.md says what to do if it is lost';
    return remark('error', `${place} belongs to a coordinator with another state store`, mend);
  }
  if (owners === undefined)
    return remark('note', `${place} is whole; its agent checks whose it is`);
  if (ownerIn(owners, installation, database) === log.id) {
    return remark('ok', `${place} is this database's`);
  }
  const mend = [
    '-- correct url, or put the right log back',
    `-- if it was replaced: ${lastResort}`,
  ];
  return remark('error', `this is not the database that ${place} is for`, ...mend);
}

function checkUnbound({ project, settings, log, owners, isAgentUp, isNative }: LogBinding): Remark {
  const { name, directory } = settings;
  const folder = shownPath(directory);
  const lost = ['-- restore that log; if it is gone for good:', commandLine('relink', name)];
  if (log === 'absent' && isAgentUp) return remark('note', `its agent's log is not in ${folder}`);
  if (isNative && log === 'absent') {
    return remark('warning', `it has been used, and there is no log in ${folder}`, ...lost);
  }
  const owner = ownerIn(owners ?? [], project.state?.installation, name);
  if (owner === undefined || (log !== 'absent' && log.id === owner)) {
    return remark('note', `${folder} holds no log that is in use yet`);
  }
  return remark('error', `it was served with the log ${owner}, which is not in ${folder}`, ...lost);
}

export function ownerIn(
  owners: readonly OwnerRow[],
  installation: string | undefined,
  database: string,
): string | undefined {
  return owners.find((row) => row.installation === installation && row.database === database)
    ?.owner;
}
