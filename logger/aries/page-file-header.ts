/** The two blocks before a page file's pages: the header, and the LSN of the last checkpoint. */
import { crc32 } from 'node:zlib';
import type { DiskFile } from '../../host/disk.js';
import { MongrelError } from '../../values/errors.js';
import type { Lsn } from '../wal.js';
import { readUint64, writeUint64 } from './bytes.js';
import { pageBytes } from './page.js';

export const pageFileName = 'pages';
export const firstPageOffset = 2 * pageBytes;
export const restoreHint = "restore the store's whole directory from one backup";

const magic = 'MONGRPAG';
/** Covers this file, the pages' headers and the log's records. */
const formatVersion = 1;
/** Offsets in the header. Later format versions keep these, so that any version can be named. */
const at = { version: 8, contentVersion: 12, logId: 16, checksum: 32, end: 36 } as const;
const checkpointAt = { lsn: 0, checksum: 8, end: 12 } as const;

export interface PageFileHeader {
  readonly logId: string;
  readonly contentVersion: number;
}

/** Written once, so never torn. */
export function writeHeader(file: DiskFile, header: PageFileHeader): void {
  const bytes = Buffer.alloc(firstPageOffset);
  bytes.write(magic, 0, 'latin1');
  bytes.writeUInt32LE(formatVersion, at.version);
  bytes.writeUInt32LE(header.contentVersion, at.contentVersion);
  bytes.write(header.logId, at.logId, 'latin1');
  bytes.writeUInt32LE(crc32(bytes.subarray(0, at.checksum)), at.checksum);
  file.write(bytes, 0);
}

export function checkHeader(file: DiskFile, path: string, expected: PageFileHeader): void {
  const bytes = Buffer.alloc(at.end);
  file.read(bytes, 0);
  if (bytes.toString('latin1', 0, at.version) !== magic) {
    throw damagedAt(path, 0, 'this does not begin like a page file');
  }
  if (bytes.readUInt32LE(at.checksum) !== crc32(bytes.subarray(0, at.checksum))) {
    throw damagedAt(path, 0, 'the header fails its checksum');
  }
  checkVersion(path, 'page file', bytes.readUInt32LE(at.version), formatVersion);
  checkVersion(path, 'content', bytes.readUInt32LE(at.contentVersion), expected.contentVersion);
  const logId = bytes.toString('latin1', at.logId, at.checksum);
  if (logId === expected.logId) return;
  const problem = `the pages belong to log ${logId}, but beside them is log ${expected.logId}`;
  throw new MongrelError('mismatch', `${path}: ${problem}`, { hint: restoreHint });
}

export function writeCheckpointLsn(file: DiskFile, checkpointLsn: Lsn): void {
  const bytes = Buffer.alloc(checkpointAt.end);
  writeUint64(bytes, checkpointLsn, checkpointAt.lsn);
  bytes.writeUInt32LE(crc32(bytes.subarray(0, checkpointAt.checksum)), checkpointAt.checksum);
  file.write(bytes, pageBytes);
}

/** Undefined if a crash has torn it. It is overwritten in place, and has its block to itself. */
export function readCheckpointLsn(file: DiskFile): Lsn | undefined {
  const bytes = Buffer.alloc(checkpointAt.end);
  file.read(bytes, pageBytes);
  const whole =
    bytes.readUInt32LE(checkpointAt.checksum) === crc32(bytes.subarray(0, checkpointAt.checksum));
  return whole ? readUint64(bytes, checkpointAt.lsn) : undefined;
}

export function damagedAt(path: string, offset: number, problem: string): MongrelError {
  return new MongrelError('damaged', `${path}, offset ${offset}: ${problem}`, {
    hint: restoreHint,
  });
}

function checkVersion(path: string, what: string, found: number, ours: number): void {
  if (found === ours) return;
  const problem = `${what} format version ${found} is unknown; this Mongrel reads ${ours}`;
  throw new MongrelError('mismatch', `${path}: ${problem}`, {
    hint: 'use the release of Mongrel that wrote this store, or a later one',
  });
}
