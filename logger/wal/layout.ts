/** Where things are in a log's directory. All of it is permanent: see docs/internals/storage-formats.md. */
import { join } from 'node:path';
import type { Disk } from '../../host/disk.js';
import { MongrelError } from '../../values/errors.js';

/** A byte position in the log. */
export type Lsn = number;

/** Never the LSN of a record. */
export const noLsn = 0;

/**
 * What a power cut may garble around a write. Every sync ends on a block boundary, and a synced
 * block of a segment is never written again.
 */
export const blockBytes = 4096;

/** Where a new log starts, so that in its first segment an LSN is also a file offset. */
export const initialLsn: Lsn = blockBytes;

/** The file that holds the log's id and the LSN at which it begins. */
export const anchorName = 'wal.anchor';
/** The file that says how far the log is durable. inspect.ts tells why that is needed. */
export const sealName = 'wal.seal';
export const lockName = 'wal.lock';

/** A log's directory, and the disk that it is on. */
export interface LogLocation {
  readonly disk: Disk;
  readonly directory: string;
}

export function segmentName(start: Lsn): string {
  return `${start.toString(16).padStart(16, '0')}.wal`;
}

export function segmentPath(location: LogLocation, start: Lsn): string {
  return join(location.directory, segmentName(start));
}

/** The first LSNs of the segments among the names, in order. */
export function segmentStarts(names: readonly string[]): Lsn[] {
  return names
    .filter((name) => /^[0-9a-f]{16}\.wal$/.test(name))
    .map((name) => Number.parseInt(name, 16))
    .sort((left, right) => left - right);
}

/** Where a file is until it is durable. Nothing acknowledged is ever only in a draft. */
export function draftOf(path: string): string {
  return `${path}.draft`;
}

export function isDraft(name: string): boolean {
  return /^([0-9a-f]{16}\.wal|wal\.anchor)\.draft$/.test(name);
}

/** The file offset of an LSN in the segment that begins at `start`. The header takes a block. */
export function offsetOf(start: Lsn, lsn: Lsn): number {
  return blockBytes + (lsn - start);
}

/** The LSN at a file offset of the segment that begins at `start`. */
export function lsnAt(start: Lsn, offset: number): Lsn {
  return start + (offset - blockBytes);
}

export function damaged(path: string, offset: number, problem: string): MongrelError {
  return new MongrelError('damaged', `${path}, offset ${offset}: ${problem}`, {
    hint: "restore the log's directory from a backup; deleting files from it loses committed work",
  });
}
