/** Whether a log, its database and the state store name each other, as agent/identity.ts requires. */
import { finding, type OwnerRow, type Finding } from '../../engines/shared/diagnostics.js';
import type { DatabaseSettings } from '../../runtime/config/config.js';
import { shownPath } from '../../runtime/config/paths.js';
import { commandLine } from '../../values/shell.js';
import { ownerIn, type FoundLog } from '../inspect/agent-log.js';
import type { Project } from '../inspect/project.js';

export interface LogBinding {
  readonly project: Project;
  readonly settings: DatabaseSettings;
  readonly log: FoundLog | 'absent';
  /** Undefined if they cannot be read. */
  readonly owners: readonly OwnerRow[] | undefined;
  readonly isAgentUp: boolean;
  /** The database exists, and only an agent could have created it. */
  readonly isKnownUsed: boolean;
}

export function checkLogBinding(binding: LogBinding): Finding {
  const { project, settings, log, owners } = binding;
  if (log === 'absent' || log.identity === undefined) return checkUnbound(binding);
  const { installation, database } = log.identity;
  const theLog = `the log in ${shownPath(settings.directory)}`;
  const lastResort = `if no run is unfinished, delete ${shownPath(settings.directory)}`;
  if (database !== settings.name) {
    const fix = `-- move it to the folder of ${database}, and put this database's own log back`;
    return finding('error', `${theLog} belongs to the database ${database}`, fix);
  }
  if (project.state !== undefined && project.state.installation !== installation) {
    const fix = '-- restore that state store; docs/recovery.md says what to do if it is lost';
    return finding('error', `${theLog} belongs to a coordinator with another state store`, fix);
  }
  if (owners === undefined)
    return finding('note', `${theLog} is whole; its agent checks whose it is`);
  if (ownerIn(owners, installation, database) === log.id) {
    return finding('ok', `${theLog} is this database's`);
  }
  const fix = ['-- correct url, or put the right log back', `-- if it was replaced: ${lastResort}`];
  return finding('error', `this is not the database that ${theLog} is for`, ...fix);
}

function checkUnbound({
  project,
  settings,
  log,
  owners,
  isAgentUp,
  isKnownUsed,
}: LogBinding): Finding {
  const { name, directory } = settings;
  const folder = shownPath(directory);
  const lost = ['-- restore that log; if it is gone for good:', commandLine('relink', name)];
  if (log === 'absent' && isAgentUp) return finding('note', `its agent's log is not in ${folder}`);
  if (isKnownUsed && log === 'absent') {
    return finding('warning', `it has been used, and there is no log in ${folder}`, ...lost);
  }
  const owner = ownerIn(owners ?? [], project.state?.installation, name);
  if (owner === undefined || (log !== 'absent' && log.id === owner)) {
    return finding('note', `${folder} holds no log that is in use yet`);
  }
  return finding(
    'error',
    `it was served with the log ${owner}, which is not in ${folder}`,
    ...lost,
  );
}
