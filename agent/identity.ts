/**
 * An agent's log and its database name each other. With the wrong log, or an empty one, the agent
 * would take "no record" for "nothing to undo", and another database's markers for its own.
 */
import { MongrelError } from '../values/errors.js';
import { commandLine } from '../values/shell.js';
import type { CompensationDaemon } from './compensation/daemon.js';
import type { Engine } from '../engines/engine.js';

export interface LogBinding {
  readonly database: string;
  /** Of the log, for messages. */
  readonly directory: string;
  readonly daemon: CompensationDaemon;
  readonly engine: Engine;
}

/** Refuses a log that has been bound to anything but this database. */
export async function verifyLogBinding({
  database,
  directory,
  daemon,
  engine,
}: LogBinding): Promise<void> {
  const { identity } = daemon;
  if (identity === undefined) return;
  if (identity.database !== database) {
    const cause = `the log in ${directory} belongs to the database ${identity.database}`;
    throw new MongrelError('mismatch', cause);
  }
  if ((await engine.readOwner(identity.installation, database)) === daemon.id) return;
  throw new MongrelError(
    'mismatch',
    `this is not the database that the log in ${directory} is for`,
    {
      hint: 'check the url; if the database was replaced on purpose and no run is unfinished, delete that folder',
    },
  );
}

/** Binds a new log to its database and coordinator. A crash at any point is safe to repeat from. */
export async function bindLog(binding: LogBinding, installation: string): Promise<void> {
  const { database, directory, daemon, engine } = binding;
  if (daemon.identity !== undefined) {
    if (daemon.identity.installation === installation) return;
    const cause = `the log in ${directory} belongs to a coordinator with another state store`;
    throw new MongrelError('mismatch', cause, {
      hint: 'restore that state store; if it is gone for good, delete that folder',
    });
  }
  if ((await engine.claimOwner(installation, database, daemon.id)) !== daemon.id) {
    throw lostLog(binding);
  }
  await daemon.logIdentity({ installation, database });
}

/**
 * Finds a new log beside a database that another has served under this name. That one may be another
 * project's, but only a coordinator can tell, by binding this one.
 */
export async function findLostLog(binding: LogBinding): Promise<MongrelError | undefined> {
  const { database, daemon, engine } = binding;
  const isBound = (): boolean => daemon.identity !== undefined;
  if (isBound()) return undefined;
  const owners = await engine.listOwners(database);
  if (owners.length === 0 || owners.includes(daemon.id) || isBound()) return undefined;
  return lostLog(binding, '; if this is a new project, start its coordinator');
}

function lostLog({ database, directory }: LogBinding, otherwise = ''): MongrelError {
  const cause = `the database has been served with another log than the one in ${directory}`;
  const restore = 'stop the agent and restore that log, which holds how to undo unfinished runs';
  const hint = `${restore}; if it is gone for good, see "${commandLine('relink', database)}"`;
  return new MongrelError('mismatch', cause, { hint: hint + otherwise });
}
