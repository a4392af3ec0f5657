/**
 * The write-ahead log: opaque records, appended in order and named by their byte position.
 *
 *     const wal = await Wal.open({ directory, disk: systemDisk, host });
 *     const lsn = wal.append(payload); // in memory
 *     await wal.force(lsn); // survives any crash from here on
 *     for (const record of wal.scan()) replay(record);
 *
 * After a crash the log is a prefix of what was appended, and holds every forced record.
 * docs/internals/storage-formats.md describes the files, and wal/inspect.ts how they are judged.
 */
import type { DirectoryLock } from '../host/directory-lock.js';
import type { Disk } from '../host/disk.js';
import type { Host } from '../host/host.js';
import type { OwnFiles } from '../host/own-files.js';
import { SerialQueue } from '../host/serial-queue.js';
import { MongrelError, invariant } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { FailStop } from './fail-stop.js';
import { Appender } from './wal/appender.js';
import { replaceAnchor } from './wal/durable-files.js';
import { GroupCommit } from './wal/group-commit.js';
import { lockName, noLsn, offsetOf, segmentPath, type Lsn } from './wal/layout.js';
import { probeDisk } from './wal/probe-disk.js';
import { recover, type RecoveredLog } from './wal/recover.js';
import { guarded, type LogRecord } from './wal/segments.js';

export { noLsn, type LogRecord, type Lsn };

export interface WalOptions {
  readonly directory: string;
  readonly disk: Disk;
  readonly host: Host;
  /** A segment ends with the record that takes it to this size. May differ from open to open. */
  readonly segmentBytes?: number | undefined;
}

export class Wal implements OwnFiles {
  /** Chosen when the log was created. */
  readonly id: string;
  readonly #log: RecoveredLog;
  readonly #lock: DirectoryLock;
  /** Every change to the files runs under this: the first failure is final. */
  readonly #failStop: FailStop;
  readonly #appender: Appender;
  readonly #commits: GroupCommit;
  readonly #truncations = new SerialQueue();
  #closing: Promise<void> | undefined;

  private constructor(log: RecoveredLog, lock: DirectoryLock, host: Host, segmentBytes: number) {
    this.id = log.segments.id;
    this.#log = log;
    this.#lock = lock;
    this.#failStop = new FailStop('log', log.segments.location.directory, host);
    this.#appender = new Appender(log, segmentBytes);
    this.#commits = new GroupCommit(host.clock, {
      nextLsn: () => this.nextLsn,
      sync: () => this.#changeAsync(() => this.#appender.sync()),
    });
  }

  /** Creates or recovers the log. All that it then holds is durable. */
  static async open(options: WalOptions): Promise<Wal> {
    const { directory, disk, host, segmentBytes = limits.defaultLogSegmentBytes } = options;
    if (!Number.isSafeInteger(segmentBytes) || segmentBytes < 1) {
      throw new MongrelError('bad-input', `a log segment cannot have ${segmentBytes} bytes`);
    }
    const lock = disk.lock(directory, lockName);
    try {
      return new Wal(await recover({ disk, directory }, host), lock, host, segmentBytes);
    } catch (error) {
      lock.release();
      throw error;
    }
  }

  /** The LSN of the oldest record, or `nextLsn` if there is none. */
  get firstLsn(): Lsn {
    return this.#log.segments.firstLsn;
  }

  /** The LSN that a record appended now gets. A sync moves it on to the next block. */
  get nextLsn(): Lsn {
    return this.#appender.nextLsn;
  }

  /** A record is durable if its LSN is less than this. */
  get durableLsn(): Lsn {
    return this.#appender.durableLsn;
  }

  get stopped(): Promise<MongrelError> {
    return this.#failStop.stopped;
  }

  requireRunning(): void {
    const { disk, directory } = this.#log.segments.location;
    this.#failStop.guard(() => disk.requireInPlace(directory));
  }

  /** Recovery makes a copy of the last segment. */
  probeDisk(): Promise<void> {
    const { location, lastStart } = this.#log.segments;
    return probeDisk(location, offsetOf(lastStart, this.nextLsn) + limits.logSpareBytes);
  }

  /** Copies the payload. The record may become durable at any time from now on. */
  append(payload: Uint8Array): Lsn {
    this.#checkUsable();
    if (payload.length > limits.logRecordBytes) {
      const sizes = `${payload.length} bytes is over the limit of ${limits.logRecordBytes}`;
      throw new MongrelError('bad-input', `a log record of ${sizes}`);
    }
    const lsn = this.#failStop.guard(() => this.#appender.append(payload));
    if (this.#appender.wantsSync) this.#commits.request();
    return lsn;
  }

  /**
   * Resolves once the record at `upTo` and all before it are durable; by default, all appended so
   * far. If it rejects, those records may or may not be there when the log is next opened.
   */
  async force(upTo: Lsn = this.nextLsn): Promise<void> {
    this.#checkUsable();
    this.#checkPosition(upTo);
    await this.#makeDurable(Math.min(upTo + 1, this.nextLsn));
  }

  /** Throws 'not-found' outside the log, and 'damaged' if no valid record begins at the LSN. */
  read(lsn: Lsn): Uint8Array {
    this.#checkUsable();
    if (lsn >= this.#appender.writtenLsn) this.#failStop.guard(() => this.#appender.flush());
    return this.#log.segments.read(lsn, this.#appender.writtenLsn);
  }

  /**
   * The records appended before this call, oldest first. `from` is a record's LSN, an earlier
   * value of `nextLsn`, or `noLsn` for the whole log.
   */
  scan(from: Lsn = noLsn): Iterable<LogRecord> {
    this.#checkUsable();
    this.#failStop.guard(() => this.#appender.flush());
    return guarded(this.#log.segments.scan(from, this.nextLsn), () => this.#checkUsable());
  }

  /**
   * Drops the segments that lie wholly before the LSN, except the last. If there are any, it first
   * forces the log, so that whatever made them unnecessary is durable before they go.
   */
  async truncateBefore(lsn: Lsn): Promise<void> {
    this.#checkUsable();
    this.#checkPosition(lsn);
    const start = this.#log.segments.startOf(lsn);
    await this.#truncations.run(() => this.#changeAsync(() => this.#truncate(start)));
  }

  /** Forces the log and syncs its seal file. Frees its files and its lock even if it rejects. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #makeDurable(endLsn: Lsn): Promise<void> {
    if (endLsn > this.durableLsn) await this.#commits.reach(endLsn);
  }

  /** The anchor moves first. From then on the old segments are leftovers, in whatever order they go. */
  async #truncate(start: Lsn): Promise<void> {
    if (start <= this.firstLsn) return;
    const { segments } = this.#log;
    const { location } = segments;
    await this.#makeDurable(this.nextLsn);
    await replaceAnchor(location, { id: this.id, lsn: start });
    for (const old of segments.dropBefore(start))
      await location.disk.remove(segmentPath(location, old));
  }

  async #close(): Promise<void> {
    try {
      await this.#truncations.idle();
      await this.#makeDurable(this.nextLsn);
      await this.#commits.idle();
      await this.#changeAsync(() => this.#appender.finish());
    } finally {
      await this.#commits.idle();
      this.#release();
    }
  }

  #release(): void {
    try {
      this.#log.segments.close();
      this.#log.seal.close();
    } finally {
      this.#lock.release();
    }
  }

  /** Also rejects if another change has failed while this one was under way. */
  async #changeAsync(action: () => Promise<void>): Promise<void> {
    await this.#failStop.guardAsync(action);
    this.#failStop.check();
  }

  #checkUsable(): void {
    this.#failStop.check();
    invariant(this.#closing === undefined, 'a closed log is not used');
  }

  #checkPosition(lsn: Lsn): void {
    if (Number.isSafeInteger(lsn) && lsn >= noLsn && lsn <= this.nextLsn) return;
    throw new MongrelError('bad-input', `${lsn} is no LSN of a log that ends at ${this.nextLsn}`);
  }
}
