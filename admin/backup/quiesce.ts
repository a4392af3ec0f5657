/** Keeps Mongrel's files agreeing while they are copied: by a freeze, or else by their locks. */
import { existsSync } from 'node:fs';
import { lockDirectory, type DirectoryLock } from '../../host/directory-lock.js';
import { lockName as logLockName } from '../../logger/wal/layout.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import type { Config } from '../../runtime/config/config.js';
import { shownPath } from '../../runtime/config/paths.js';
import { opening, type Cleanup } from '../../host/cleanup.js';
import { dialConfigured, dialRecorded, type Session } from '../../runtime/project/remote.js';
import {
  lockStateFile,
  queueForState,
  retryWhileInUse,
  tryProjectLock,
} from '../../runtime/project/lock.js';
import { whileFrozen } from './freeze.js';
import { describePart, isHere, type Part, type Project } from './parts.js';

/** The agents of an `up` that was killed hold their logs while they close. */
const agentPatienceMs = 4000;

export function whileQuiesced<T>(project: Project, copy: () => Promise<T>): Promise<T> {
  return opening(async (cleanup) => {
    const session = await reachOrLock(project, cleanup);
    const copied = await (session === undefined
      ? lockLogs(project, cleanup).then(copy)
      : whileFrozen({ ...project, calls: session.calls }, () => {
          refuseIdleLogs(project);
          return copy();
        }));
    await cleanup.run();
    return copied;
  });
}

/** Gives the running coordinator, or else keeps any from starting. */
async function reachOrLock(project: Project, cleanup: Cleanup): Promise<Session | undefined> {
  const { config } = project;
  const stateFile = config.stateFile();
  return queueForState(project, async () => {
    // With the state here and no record, whoever has the configured port is not its coordinator.
    const isElsewhere = stateFile === undefined || !existsSync(stateFile);
    const session =
      (await dialRecorded(config)) ?? (isElsewhere ? await dialConfigured(config) : undefined);
    cleanup.add(session === undefined ? await lockState(config) : () => session.close());
    return session;
  });
}

/**
 * A state in PostgreSQL has no lock, and needs none. To a coordinator that goes on elsewhere, the
 * logs that are locked here are those of agents that are down.
 */
function lockState(config: Config): Promise<() => Promise<void>> {
  return opening((cleanup) => {
    hold(cleanup, tryProjectLock(config));
    hold(cleanup, lockStateFile(config));
    return Promise.resolve(cleanup.run);
  });
}

/** An agent opens its log before its database, so this keeps it out of both. */
async function lockLogs(project: Project, cleanup: Cleanup): Promise<void> {
  for (const part of logsHere(project)) {
    const lock = (): DirectoryLock => lockDirectory(part.from, logLockName);
    try {
      hold(cleanup, await retryWhileInUse(agentPatienceMs, lock));
    } catch (error) {
      if (!hasCode(error, 'in-use')) throw error;
      const cause = `an agent is using ${describePart(part)}, and no coordinator is up to quiet it`;
      throw new MongrelError('in-use', cause, { hint: 'start the coordinator, or stop the agent' });
    }
  }
}

/** Every agent has just answered the freeze. A log that none of them holds is an old copy. */
function refuseIdleLogs(project: Project): void {
  for (const part of logsHere(project)) {
    try {
      lockDirectory(part.from, logLockName).release();
    } catch (error) {
      if (hasCode(error, 'in-use')) continue;
      throw error;
    }
    const cause = `the coordinator is up, but no agent is using ${shownPath(part.from)}`;
    throw new MongrelError('mismatch', cause, {
      hint: 'if its agent is restarting, try again; if it has moved, take the old folder away',
    });
  }
}

function logsHere({ parts }: Project): Part[] {
  return parts.filter((part) => part.kind === 'log' && isHere(part));
}

function hold(cleanup: Cleanup, lock: DirectoryLock | undefined): void {
  cleanup.add(() => lock?.release());
}
