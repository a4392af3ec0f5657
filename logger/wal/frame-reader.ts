import type { DiskFile } from '../../host/disk.js';
import { limits } from '../../values/limits.js';
import { claimedBytes, endOf, frameHeaderBytes, namesLsn } from './frames.js';
import type { Frame, FrameCodec } from './frames.js';
import { offsetOf, type Lsn } from './layout.js';

/** The part of one segment in which to look for frames. */
export interface Stretch {
  readonly file: Pick<DiskFile, 'read'>;
  readonly codec: FrameCodec;
  /** Where the segment begins. */
  readonly start: Lsn;
  readonly end: Lsn;
}

/** Reads frames through a window, so that memory is bounded by the window or the largest frame. */
export class FrameReader {
  readonly #stretch: Stretch;
  readonly #windowBytes: number;
  #window = Buffer.alloc(0);
  #windowLsn: Lsn = 0;

  constructor(stretch: Stretch, windowBytes: number = limits.logBufferBytes) {
    this.#stretch = stretch;
    this.#windowBytes = windowBytes;
  }

  /** The frame that begins at the LSN, if a whole and valid one does. */
  frameAt(lsn: Lsn): Frame | undefined {
    const header = this.#bytesAt(lsn, frameHeaderBytes);
    if (header === undefined || !namesLsn(header, 0, lsn)) return undefined;
    const bytes = this.#bytesAt(lsn, claimedBytes(header));
    return bytes && this.#stretch.codec.decode(bytes, lsn);
  }

  /** The frames from the LSN on, up to the first LSN where there is none. */
  *run(from: Lsn): Generator<Frame> {
    for (let frame = this.frameAt(from); frame; frame = this.frameAt(endOf(frame))) yield frame;
  }

  /** Every valid frame from the LSN on, whatever lies between them. */
  *survivors(from: Lsn): Generator<Frame> {
    let lsn = from;
    while (this.#cover(lsn, frameHeaderBytes)) {
      const likely = namesLsn(this.#window, lsn - this.#windowLsn, lsn);
      const frame = likely ? this.frameAt(lsn) : undefined;
      if (frame) yield frame;
      lsn = frame ? endOf(frame) : lsn + 1;
    }
  }

  #bytesAt(lsn: Lsn, length: number): Buffer | undefined {
    if (!this.#cover(lsn, length)) return undefined;
    const offset = lsn - this.#windowLsn;
    return this.#window.subarray(offset, offset + length);
  }

  /** Moves the window over the bytes. False if the stretch or the file ends first. */
  #cover(lsn: Lsn, length: number): boolean {
    if (lsn >= this.#windowLsn && lsn + length <= this.#windowLsn + this.#window.length)
      return true;
    const { file, start, end } = this.#stretch;
    if (lsn + length > end) return false;
    const window = Buffer.allocUnsafe(Math.min(Math.max(length, this.#windowBytes), end - lsn));
    this.#window = window.subarray(0, file.read(window, offsetOf(start, lsn)));
    this.#windowLsn = lsn;
    return this.#window.length >= length;
  }
}
