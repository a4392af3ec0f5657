import type { DiskFile } from '../../host/disk.js';
import { limits } from '../../values/limits.js';
import { FrameReader } from './frame-reader.js';
import { endOf } from './frames.js';
import { offsetOf, type Lsn } from './layout.js';
import type { Segments } from './segments.js';

/**
 * Copies the segment that begins at `start` as far as `end`, and reads the copy back. Gives the LSN
 * at which its valid frames stop, which is `end` unless the copy is damaged.
 */
export function copySegment(segments: Segments, to: DiskFile, start: Lsn, end: Lsn): Lsn {
  const buffer = Buffer.allocUnsafe(limits.logBufferBytes);
  const size = offsetOf(start, end);
  for (let position = 0; position < size; position += buffer.length) {
    const count = segments.file(start).read(buffer.subarray(0, size - position), position);
    to.write(buffer.subarray(0, count), position);
  }
  const reader = new FrameReader({ file: to, codec: segments.codec, start, end });
  let reached = start;
  for (const frame of reader.run(start)) reached = endOf(frame);
  return reached;
}
