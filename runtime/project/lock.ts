/**
 * One process at a time coordinates a project. The state has a lock of its own, but gives it up
 * before the agents close, and the next command would find their logs still in use. The turn
 * covers both. Lone coordinators on a state in PostgreSQL hold neither, so each takes a slot.
 */
import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { sleep, systemClock } from '../../host/clock.js';
import { lockDirectory, type DirectoryLock } from '../../host/directory-lock.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import type { Config } from '../config/config.js';
import { note } from '../../cli/terminal/output.js';
import { readLiveRecord, type AddressRecord } from './address-record.js';
import { slotFile } from './own-files.js';

export function tryProjectLock(config: Config, slot = 0): DirectoryLock {
  return lockDirectory(config.ownDirectory, basename(slotFile(config, slot, 'turn')));
}

/** Keeps out a coordinator that has the same file under another configuration. */
export function lockStateFile(config: Config): DirectoryLock | undefined {
  const file = config.stateFile();
  if (file === undefined || !existsSync(file)) return undefined;
  return lockDirectory(dirname(file), `${basename(file)}.lock`);
}

export function takeFreeSlot(config: Config): { slot: number; projectLock: DirectoryLock } {
  for (let slot = 1; ; slot += 1) {
    try {
      return { slot, projectLock: tryProjectLock(config, slot) };
    } catch (error) {
      if (!hasCode(error, 'in-use')) throw error;
    }
  }
}

/** Waits for a command to end, but not for a running coordinator, which will not. */
export async function waitForProjectLock(
  config: Config,
  patienceMs: number,
): Promise<DirectoryLock> {
  const taken = await retryWhileInUse(patienceMs, () => takeUnlessServed(config));
  if (!('address' in taken)) return taken;
  throw new MongrelError('in-use', `this project's coordinator is running, at ${taken.address}`, {
    hint: 'connect to it, or stop it first',
  });
}

function takeUnlessServed(config: Config): AddressRecord | DirectoryLock {
  const record = readLiveRecord(config);
  if (record?.isTemporary !== true) return record ?? tryProjectLock(config);
  throw new MongrelError('in-use', 'a "mongrel run" that is waiting holds this project\'s state', {
    hint: 'interrupt it first: its run stays stored, and the next coordinator carries it on',
  });
}

/** Long enough for a queue of parallel commands to pass, one at a time. */
const queuePatienceMs = 120_000;
const quietWaitMs = 3000;

/** For a command: repeats the attempt while another process has the state, and says why it waits. */
export function queueForState<T>(
  signal: AbortSignal | undefined,
  attempt: () => Promise<T>,
): Promise<T> {
  let hasExplained = false;
  return retryWhileInUse(queuePatienceMs, (waitedMs) => {
    signal?.throwIfAborted();
    if (waitedMs > quietWaitMs && !hasExplained) {
      note("waiting for another Mongrel process that is using this project's state");
      hasExplained = true;
    }
    return attempt();
  });
}

const pollMs = 40;

export async function retryWhileInUse<T>(
  patienceMs: number,
  attempt: (waitedMs: number) => T | Promise<T>,
): Promise<T> {
  const start = performance.now();
  while (true) {
    try {
      return await attempt(performance.now() - start);
    } catch (error) {
      if (!hasCode(error, 'in-use') || performance.now() - start > patienceMs) throw error;
    }
    await sleep(systemClock, pollMs * (0.5 + Math.random()));
  }
}
