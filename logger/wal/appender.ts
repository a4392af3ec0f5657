import type { DiskFile } from '../../host/disk.js';
import { limits } from '../../values/limits.js';
import { endOf, frameHeaderBytes, paddingAt, type Frame } from './frames.js';
import { encodeHeader } from './header.js';
import type { Lsn } from './layout.js';
import type { RecoveredLog } from './recover.js';
import { SegmentWriter } from './segment-writer.js';
import type { Segments } from './segments.js';

/**
 * Takes records from memory to the page cache to the disk:
 *
 *     durableLsn <= writtenLsn <= nextLsn
 *
 * Once any call has thrown, the state of the files is unknown and it must not be used again.
 */
export class Appender {
  readonly #segments: Segments;
  readonly #seal: DiskFile;
  readonly #segmentBytes: number;
  /** Holds the frames from `writtenLsn` to `nextLsn`, which all belong to the current segment. */
  readonly #buffer = Buffer.allocUnsafe(limits.logBufferBytes);
  /** Segments that are complete but not yet durable, oldest first. */
  readonly #full: SegmentWriter[] = [];
  #current: SegmentWriter;
  #durableLsn: Lsn;
  #writtenLsn: Lsn;
  #nextLsn: Lsn;

  constructor(log: RecoveredLog, segmentBytes: number) {
    this.#segments = log.segments;
    this.#seal = log.seal;
    this.#segmentBytes = segmentBytes;
    this.#current = new SegmentWriter(log.segments, segmentBytes);
    this.#durableLsn = log.endLsn;
    this.#writtenLsn = log.endLsn;
    this.#nextLsn = log.endLsn;
  }

  get durableLsn(): Lsn {
    return this.#durableLsn;
  }

  get writtenLsn(): Lsn {
    return this.#writtenLsn;
  }

  get nextLsn(): Lsn {
    return this.#nextLsn;
  }

  /** Whether a full segment is keeping its file open until the next sync. */
  get wantsSync(): boolean {
    return this.#full.length > 0;
  }

  append(payload: Uint8Array): Lsn {
    if (this.#isFull()) this.#beginSegment();
    const lsn = this.#nextLsn;
    this.#put({ kind: 'record', lsn, durableLsn: this.#durableLsn, payload });
    // Now, and not at the next append, so that `nextLsn` is the LSN that the next record gets.
    if (this.#isFull()) this.#pad();
    return lsn;
  }

  /** Hands the buffer to the page cache. */
  flush(): void {
    const count = this.#nextLsn - this.#writtenLsn;
    if (count === 0) return;
    this.#current.write(this.#buffer.subarray(0, count), this.#writtenLsn);
    this.#writtenLsn = this.#nextLsn;
  }

  /** Makes durable all that was appended before the call. One at a time; appends may go on. */
  async sync(): Promise<void> {
    this.#pad();
    this.flush();
    const target = this.#nextLsn;
    const full = this.#full.splice(0);
    for (const segment of [...full, this.#current]) await segment.sync();
    for (const segment of full) this.#segments.release(segment.start);

    // The seal file records how far the log is durable. It is written after the sync, so that it is
    // true, and before the acknowledgement, so that after a kill -9 damage to an acknowledged
    // record is never taken for a torn tail. It is itself synced only when a new segment has begun.
    this.#seal.write(encodeHeader('seal', { id: this.#segments.id, lsn: target }), 0);
    if (full.length > 0) await this.#seal.sync();
    this.#durableLsn = target;
  }

  /** Trims the last segment and syncs the seal file. The whole log must be durable already. */
  async finish(): Promise<void> {
    this.#current.trim(this.#nextLsn);
    await this.#seal.sync();
  }

  #isFull(): boolean {
    return this.#nextLsn - this.#current.start >= this.#segmentBytes;
  }

  #beginSegment(): void {
    this.flush();
    this.#full.push(this.#current);
    this.#current = SegmentWriter.begin(this.#segments, this.#segmentBytes, this.#nextLsn);
  }

  #pad(): void {
    const padding = paddingAt(this.#nextLsn, this.#durableLsn);
    if (padding) this.#put(padding);
  }

  #put(frame: Frame): void {
    const { codec } = this.#segments;
    const size = frameHeaderBytes + frame.payload.length;
    if (endOf(frame) - this.#writtenLsn > this.#buffer.length) this.flush();
    if (size > this.#buffer.length) {
      this.#current.write(codec.encode(frame), frame.lsn);
      this.#writtenLsn = endOf(frame);
    } else {
      const offset = frame.lsn - this.#writtenLsn;
      codec.encodeInto(this.#buffer.subarray(offset, offset + size), frame);
    }
    this.#nextLsn = endOf(frame);
  }
}
