import type { DiskFile } from '../../host/disk.js';
import { limits } from '../../values/limits.js';
import { publish } from './durable-files.js';
import { encodeHeader } from './header.js';
import { blockBytes, draftOf, offsetOf, segmentPath, type Lsn } from './layout.js';
import type { Segments } from './segments.js';

/** Small, so that a short run writes little. Each fill is twice the one before. */
const firstFillBytes = 32 * 1024;
const zeros = new Uint8Array(limits.logZeroFillBytes);

/**
 * Writes one segment's file, and keeps zeros ahead of the frames: a sync that changes neither the
 * size of a file nor its blocks does not have to wait for the file system's journal.
 */
export class SegmentWriter {
  readonly start: Lsn;
  readonly #segments: Segments;
  readonly #file: DiskFile;
  /** Zeros stop where the segment is full, so a full segment ends exactly with its last frame. */
  readonly #fullSize: number;
  #size: number;
  #fillBytes = firstFillBytes;
  #isDraft = false;

  /** Continues the last segment. */
  constructor(segments: Segments, segmentBytes: number) {
    this.start = segments.lastStart;
    this.#segments = segments;
    this.#file = segments.file(this.start);
    this.#fullSize = blockBytes + Math.ceil(segmentBytes / blockBytes) * blockBytes;
    this.#size = this.#file.size();
  }

  /** Adds a segment to the log. It is a draft, which recovery ignores, until its first sync. */
  static begin(segments: Segments, segmentBytes: number, start: Lsn): SegmentWriter {
    const { location, id } = segments;
    const file = location.disk.open(draftOf(segmentPath(location, start)), 'create');
    segments.hold(start, file);
    file.write(encodeHeader('segment', { id, lsn: start }), 0);
    const writer = new SegmentWriter(segments, segmentBytes);
    writer.#isDraft = true;
    return writer;
  }

  write(bytes: Uint8Array, lsn: Lsn): void {
    const offset = offsetOf(this.start, lsn);
    this.#file.write(bytes, offset);
    if (offset + bytes.length <= this.#size) return;
    this.#size = offset + bytes.length;
    this.#fill();
  }

  /**
   * Every earlier segment must be durable by now: recovery infers that once this one has its name.
   */
  async sync(): Promise<void> {
    await this.#file.sync();
    if (!this.#isDraft) return;
    const { location } = this.#segments;
    await publish(location, segmentPath(location, this.start));
    this.#isDraft = false;
  }

  /** Gives back the zeros after the last frame. */
  trim(endLsn: Lsn): void {
    const size = offsetOf(this.start, endLsn);
    if (this.#size > size) this.#file.truncate(size);
    this.#size = size;
  }

  #fill(): void {
    const count = Math.min(this.#fillBytes, this.#fullSize - this.#size);
    if (count <= 0) return;
    this.#file.write(zeros.subarray(0, count), this.#size);
    this.#size += count;
    this.#fillBytes = Math.min(2 * this.#fillBytes, zeros.length);
  }
}
