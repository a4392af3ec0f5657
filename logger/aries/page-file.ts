/** The file of pages. It belongs to the log beside it, and is refused with any other. */
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import type { DiskFile } from '../../host/disk.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import type { LogExtent } from '../checkpoints.js';
import { noLsn, type Lsn } from '../wal.js';
import { publish, writeFile } from '../wal/durable-files.js';
import { anchorName, draftOf, initialLsn, type LogLocation } from '../wal/layout.js';
import { readUint64, writeUint64 } from './bytes.js';
import { checkHeader, damagedAt, firstPageOffset, pageFileName } from './page-file-header.js';
import {
  readCheckpointLsn,
  restoreHint,
  writeHeader,
  writeCheckpointLsn,
} from './page-file-header.js';
import { pageBytes, pageHeaderBytes, type Content, type PageId } from './page.js';

const at = { checksum: 0, page: 4, lsn: 8 } as const;

export class PageFile {
  readonly #file: DiskFile;
  readonly #path: string;
  readonly #log: LogExtent;
  /** Checksums start from the log's id, so a page from another store fails its own. */
  readonly #seed: number;

  private constructor(file: DiskFile, path: string, log: LogExtent) {
    this.#file = file;
    this.#path = path;
    this.#log = log;
    this.#seed = crc32(log.id);
  }

  /** Creates the file if the log is still empty. The caller holds the log's lock. */
  static async open(location: LogLocation, log: LogExtent, content: Content): Promise<PageFile> {
    const path = join(location.directory, pageFileName);
    const header = { logId: log.id, contentVersion: content.version };
    if (!location.disk.list(location.directory).includes(pageFileName)) {
      if (log.nextLsn !== initialLsn) throw missingPageFile(location);
      await writeFile(location, draftOf(path), (draft) => {
        writeHeader(draft, header);
        new PageFile(draft, path, log).#fill(content.initialPages());
      });
      await publish(location, path);
    }
    const file = location.disk.open(path, 'write');
    try {
      checkHeader(file, path, header);
      return new PageFile(file, path, log);
    } catch (error) {
      file.close();
      throw error;
    }
  }

  /** Refuses pages and a log that are from the same store, but from different times. */
  checkAge(checkpointLsn: Lsn): void {
    const storedLsn = readCheckpointLsn(this.#file);
    if (storedLsn === undefined || (storedLsn >= checkpointLsn && storedLsn <= this.#log.nextLsn))
      return;
    const age = storedLsn < checkpointLsn ? 'older' : 'newer';
    throw new MongrelError('mismatch', `${this.#path} is ${age} than the log beside it`, {
      hint: restoreHint,
    });
  }

  /** Gives the page LSN, or undefined if what is there is not that page, whole. */
  read(page: PageId, into: Buffer): Lsn | undefined {
    if (this.#file.read(into, offsetOf(page)) < pageBytes) return undefined;
    if (into.readUInt32LE(at.checksum) !== this.#checksum(into)) return undefined;
    if (into.readUInt32LE(at.page) !== page) return undefined;
    const pageLsn = readUint64(into, at.lsn);
    if (pageLsn < this.#log.nextLsn) return pageLsn;
    throw this.damage(page, `has LSN ${pageLsn}, but the log ends at ${this.#log.nextLsn}`);
  }

  /** Fills in the page's header. */
  write(page: PageId, pageLsn: Lsn, bytes: Buffer): void {
    bytes.writeUInt32LE(page, at.page);
    writeUint64(bytes, pageLsn, at.lsn);
    bytes.writeUInt32LE(this.#checksum(bytes), at.checksum);
    this.#file.write(bytes, offsetOf(page));
  }

  /** Makes the pages written so far durable. The log must be durable past the checkpoint. */
  async syncFor(checkpointLsn: Lsn): Promise<void> {
    writeCheckpointLsn(this.#file, checkpointLsn);
    await this.#file.sync();
  }

  damage(page: PageId, problem: string): MongrelError {
    return damagedAt(this.#path, offsetOf(page), `page ${page} ${problem}`);
  }

  close(): void {
    this.#file.close();
  }

  #fill(bodies: readonly Uint8Array[]): void {
    writeCheckpointLsn(this.#file, initialLsn);
    for (const [page, body] of bodies.entries()) {
      const bytes = Buffer.alloc(pageBytes);
      bytes.set(body, pageHeaderBytes);
      this.write(page, noLsn, bytes);
    }
  }

  #checksum(bytes: Buffer): number {
    return crc32(bytes.subarray(at.page), this.#seed);
  }
}

/**
 * The log is created before the page file. So a page file without a log means that the log was
 * lost, and a new one must not be created in its stead.
 */
export function checkLogIsPresent(location: LogLocation): void {
  const names = namesIn(location);
  if (!names.includes(pageFileName) || names.includes(anchorName)) return;
  throw damagedAt(join(location.directory, anchorName), 0, "the store's log is missing");
}

export function missingPageFile(location: LogLocation): MongrelError {
  return damagedAt(join(location.directory, pageFileName), 0, "the store's page file is missing");
}

function namesIn(location: LogLocation): string[] {
  try {
    return location.disk.list(location.directory);
  } catch (error) {
    if (hasCode(error, 'not-found')) return [];
    throw error;
  }
}

function offsetOf(page: PageId): number {
  return firstPageOffset + page * pageBytes;
}
