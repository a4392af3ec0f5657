/**
 * The project lock, which lets one process at a time coordinate a project. Its file ends in `.turn`.
 *
 * The state has a lock of its own, but that is released before the agents close, so the next command
 * would find their logs still in use. The project lock covers both. A lone coordinator on a state in
 * PostgreSQL locks neither the state nor the logs, so it takes a numbered slot instead (own-files.ts).
 */
import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { sleep, systemClock } from '../../host/clock.js';
import { lockDirectory, type DirectoryLock } from '../../host/directory-lock.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import type { Config } from '../config/config.js';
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
  timeoutMs: number,
): Promise<DirectoryLock> {
  const taken = await retryWhileInUse(timeoutMs, () => takeUnlessServed(config));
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
const queueTimeoutMs = 120_000;
/** A shorter wait is routine among parallel commands, and is not reported. */
const quietWaitMs = 3000;

export interface QueueOptions {
  readonly signal?: AbortSignal | undefined;
  /** Called once, when the wait has lasted long enough for the user to wonder why. */
  readonly onWait?: (() => void) | undefined;
}

/** For a command: repeats the attempt while another process has the state. */
export function queueForState<T>(
  { signal, onWait }: QueueOptions,
  attempt: () => Promise<T>,
): Promise<T> {
  let hasReported = false;
  return retryWhileInUse(queueTimeoutMs, (waitedMs) => {
    signal?.throwIfAborted();
    if (waitedMs > quietWaitMs && !hasReported) {
      onWait?.();
      hasReported = true;
    }
    return attempt();
  });
}

/** Short beside a command's own time. It is jittered, so that waiters do not retry in step. */
const lockPollMs = 40;

export async function retryWhileInUse<T>(
  timeoutMs: number,
  attempt: (waitedMs: number) => T | Promise<T>,
): Promise<T> {
  const start = performance.now();
  while (true) {
    try {
      return await attempt(performance.now() - start);
    } catch (error) {
      if (!hasCode(error, 'in-use') || performance.now() - start > timeoutMs) throw error;
    }
    await sleep(systemClock, lockPollMs * (0.5 + Math.random()));
  }
}
