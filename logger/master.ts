/** The master record: a file beside a log's segments that names its last complete checkpoint. */
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { MongrelError, hasCode } from '../values/errors.js';
import { publish, withFile, writeFile } from './wal/durable-files.js';
import { damaged, draftOf, type Lsn, type LogLocation } from './wal/layout.js';

const masterName = 'wal.master';

const magic = 'MONGRMST';
const formatVersion = 1;
/** Later versions keep the magic, the version and the checksum of all that follows it. */
const at = { checksum: 8, version: 12, id: 16, analysis: 32, keep: 40, end: 48, size: 56 } as const;
const largestBytes = 4096;

export interface Master {
  readonly logId: string;
  /** Where analysis starts. */
  readonly analysisLsn: Lsn;
  /** The oldest record that a restart from this checkpoint may read. */
  readonly keepLsn: Lsn;
  /** Where the checkpoint's records end. The log is durable up to here. */
  readonly endLsn: Lsn;
}

export function masterPath(location: LogLocation): string {
  return join(location.directory, masterName);
}

/** Undefined if there is none. Throws 'damaged' or, for a version that is not ours, 'mismatch'. */
export function readMaster(location: LogLocation): Master | undefined {
  const path = masterPath(location);
  const bytes = readIfPresent(location, path);
  if (bytes === undefined) return undefined;
  checkEnvelope(bytes, path);
  return {
    logId: bytes.toString('latin1', at.id, at.analysis),
    analysisLsn: Number(bytes.readBigUInt64LE(at.analysis)),
    keepLsn: Number(bytes.readBigUInt64LE(at.keep)),
    endLsn: Number(bytes.readBigUInt64LE(at.end)),
  };
}

/** After a crash the master record is the old one or the new one, whole. */
export async function replaceMaster(location: LogLocation, master: Master): Promise<void> {
  const bytes = Buffer.alloc(at.size);
  bytes.write(magic, 0, 'latin1');
  bytes.writeUInt32LE(formatVersion, at.version);
  bytes.write(master.logId, at.id, 'latin1');
  bytes.writeBigUInt64LE(BigInt(master.analysisLsn), at.analysis);
  bytes.writeBigUInt64LE(BigInt(master.keepLsn), at.keep);
  bytes.writeBigUInt64LE(BigInt(master.endLsn), at.end);
  bytes.writeUInt32LE(crc32(bytes.subarray(at.version)), at.checksum);
  const path = masterPath(location);
  await writeFile(location, draftOf(path), (file) => file.write(bytes, 0));
  await publish(location, path);
}

function readIfPresent(location: LogLocation, path: string): Buffer | undefined {
  try {
    return withFile(location, path, (file) => {
      const bytes = Buffer.alloc(largestBytes);
      return bytes.subarray(0, file.read(bytes, 0));
    });
  } catch (error) {
    if (hasCode(error, 'not-found')) return undefined;
    throw error;
  }
}

function checkEnvelope(bytes: Buffer, path: string): void {
  if (bytes.length < at.id || bytes.toString('latin1', 0, at.checksum) !== magic) {
    throw damaged(path, 0, 'this does not begin like a master record');
  }
  if (bytes.readUInt32LE(at.checksum) !== crc32(bytes.subarray(at.version))) {
    throw damaged(path, 0, 'the master record fails its checksum');
  }
  const version = bytes.readUInt32LE(at.version);
  if (version !== formatVersion) {
    const problem = `master record version ${version} is unknown; this Mongrel reads ${formatVersion}`;
    throw new MongrelError('mismatch', `${path}, offset ${at.version}: ${problem}`, {
      hint: 'use the release of Mongrel that wrote this log, or a later one',
    });
  }
  if (bytes.length !== at.size) throw damaged(path, 0, 'the master record has the wrong size');
}
