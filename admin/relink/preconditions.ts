/** What must be so before a log is given up. */
import { existsSync } from 'node:fs';
import { lockDirectory } from '../../host/directory-lock.js';
import { lockName } from '../../logger/wal/layout.js';
import { MongrelError, hasCode, inContext } from '../../values/errors.js';
import type { Config, DatabaseSettings } from '../../runtime/config/config.js';
import { shownPath } from '../../runtime/config/paths.js';
import { coordinatorAddresses } from '../inspect/coordinators.js';
import { readLog } from '../inspect/agent-log.js';
import type { Cleanup } from '../../host/cleanup.js';
import { isListening } from '../../runtime/project/probe.js';
import { lockStateFile, tryProjectLock } from '../../runtime/project/lock.js';

/** A log's lock goes with its folder, while its agent may run on. So the lock alone will not do. */
export async function requireStopped(
  config: Config,
  { name, directory }: DatabaseSettings,
  cleanup: Cleanup,
): Promise<void> {
  const agent = config.agentAddress(name);
  if (agent !== undefined && (await isListening(agent))) {
    throw running(`the agent of ${name} is running, at ${agent}`);
  }
  for (const address of coordinatorAddresses(config)) {
    if (await isListening(address)) throw running(`a coordinator is running, at ${address}`);
  }
  for (const take of [tryProjectLock, lockStateFile]) {
    const lock = take(config);
    cleanup.add(() => lock?.release());
  }
  if (existsSync(directory)) lockDirectory(directory, lockName).release();
}

/** An agent that started after the loss has left an empty log, bound to nothing. That may stay. */
export function requireLogLost({ name, directory }: DatabaseSettings): void {
  const folder = shownPath(directory);
  let log;
  try {
    log = readLog(directory);
  } catch (error) {
    if (!hasCode(error, 'damaged', 'mismatch')) throw error;
    const hint = `restore it; failing that, move ${folder} aside, and run this again`;
    const { code, message } = inContext(`the log of ${name} is there, but cannot be read`, error);
    throw new MongrelError(code, message, { hint });
  }
  if (log === 'absent' || log.identity === undefined) return;
  throw new MongrelError('bad-input', `the log of ${name} is not lost: there is one in ${folder}`, {
    hint: '"mongrel doctor" says whether it is the right one; if it is not, move it aside',
  });
}

export function running(cause: string): MongrelError {
  return new MongrelError('in-use', cause, { hint: 'stop it, and run this again' });
}
