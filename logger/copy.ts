/**
 * Copies a log and its master record, without the lock, while the writer may be running.
 *
 *     await copyLog({ from: '/data/log', to: '/backup/log', disk: systemDisk });
 *
 * The copy is what a crash at some moment during the call could have left. The master record is
 * read first and the log last, so the log reaches past the checkpoint. If a truncation in between
 * has taken what that checkpoint needs, the copy starts over.
 */
import { join } from 'node:path';
import type { Disk, DiskFile } from '../host/disk.js';
import { MongrelError, hasCode } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { checkMaster } from './checkpoints.js';
import { readMaster, replaceMaster, type Master } from './master.js';
import { copySegment } from './wal/copy-segment.js';
import { replaceAnchor, writeFile } from './wal/durable-files.js';
import { endOf, paddingAt } from './wal/frames.js';
import { encodeHeader } from './wal/header.js';
import { inspect, type Inspection } from './wal/inspect.js';
import { damaged, lsnAt, offsetOf, sealName, segmentPath } from './wal/layout.js';
import type { Lsn, LogLocation } from './wal/layout.js';

export interface CopyOptions {
  readonly from: string;
  /** Created if need be. It must be empty. */
  readonly to: string;
  readonly disk: Disk;
  /**
   * Copies the files that the log protects. It runs after the master record is read and before
   * the log is, so redo covers whatever changes under it. It runs again if the copy starts over.
   */
  readonly copyData?: (() => Promise<void>) | undefined;
}

interface Source {
  readonly log: Inspection;
  readonly master: Master | undefined;
}

/** Durable when it resolves. Every frame is checked on the way: damage is named, not copied. */
export async function copyLog(options: CopyOptions): Promise<void> {
  const { disk } = options;
  const target = { disk, directory: options.to };
  if (!disk.list(options.from).some((name) => name.startsWith('wal.'))) throw noLog(options.from);
  await disk.makeDirectory(target.directory);
  if (disk.list(target.directory).length > 0) {
    throw new MongrelError('bad-input', `cannot copy a log to ${options.to}: it is not empty`);
  }
  const source = await pin(options);
  try {
    await writeCopy(source, target);
  } finally {
    source.log.segments.close();
  }
}

/**
 * Opens the source. Files that the writer adds or removes meanwhile look like damage, so an error
 * is believed only if the directory and the master record did not change.
 */
async function pin({ disk, from, copyData }: CopyOptions): Promise<Source> {
  const location = { disk, directory: from };
  const state = (): string => JSON.stringify([disk.list(from), readMaster(location)]);
  for (let attempt = 0; attempt < limits.logReaderAttempts; attempt++) {
    const before = state();
    const master = readMaster(location);
    await copyData?.();
    try {
      return { log: openSegments(location, master), master };
    } catch (error) {
      if (!hasCode(error, 'damaged', 'not-found') || state() === before) throw error;
    }
  }
  throw new MongrelError('in-use', `the log in ${from} changes too fast to be copied`, {
    hint: 'try again',
  });
}

/** Every segment stays open, so a later truncation cannot take one away from the copy. */
function openSegments(location: LogLocation, master: Master | undefined): Inspection {
  const log = inspect(location, Infinity);
  if (log === undefined) throw noLog(location.directory);
  const { id, firstLsn } = log.segments;
  try {
    checkMaster(location, master, { id, firstLsn, nextLsn: log.endLsn });
    return log;
  } catch (error) {
    log.segments.close();
    throw error;
  }
}

/** The anchor comes last: a copy that was cut short has none, and is refused. */
async function writeCopy({ log, master }: Source, target: LogLocation): Promise<void> {
  const { id, firstLsn, lastStart } = log.segments;
  const padding = paddingAt(log.endLsn, log.durableLsn);
  const seal = encodeHeader('seal', { id, lsn: padding ? endOf(padding) : log.endLsn });
  await writeFile(target, join(target.directory, sealName), (file) => file.write(seal, 0));

  for (let start = firstLsn; start < lastStart;) {
    const end = lsnAt(start, log.segments.file(start).size());
    await writeFile(target, segmentPath(target, start), (file) => copy(log, file, start, end));
    start = end;
  }
  await writeFile(target, segmentPath(target, lastStart), (file) => {
    copy(log, file, lastStart, log.endLsn);
    if (padding) file.write(log.segments.codec.encode(padding), offsetOf(lastStart, padding.lsn));
  });

  if (master) await replaceMaster(target, master);
  await target.disk.syncDirectory(target.directory);
  await replaceAnchor(target, { id, lsn: firstLsn });
}

function copy({ segments }: Inspection, to: DiskFile, start: Lsn, end: Lsn): void {
  const reached = copySegment(segments, to, start, end);
  if (reached === end) return;
  const path = segmentPath(segments.location, start);
  throw damaged(path, offsetOf(start, reached), `no valid record begins at LSN ${reached}`);
}

function noLog(directory: string): MongrelError {
  return new MongrelError('not-found', `there is no log in ${directory}`);
}
