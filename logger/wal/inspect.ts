/**
 * Decides what a log's directory holds, and changes nothing in it.
 *
 * A crash leaves any mixture of the unsynced writes, so a valid frame after a hole proves nothing
 * by being there. What tells damage from a torn tail is a witness: something written after a sync
 * that says how far the log was durable. The seal is one, every frame is one, and so is the name
 * of a segment, which it gets only when all before it is durable.
 *
 * | found                                                         | verdict                |
 * | ------------------------------------------------------------- | ---------------------- |
 * | no anchor, and nothing that is written after the anchor       | no log yet             |
 * | no anchor, otherwise                                          | damaged                |
 * | the anchor or a segment has a bad header                      | damaged                |
 * | a valid header with another version or another log's id       | mismatch               |
 * | the seal is missing or has a bad header                       | torn: one witness less |
 * | a draft, or a segment before the anchor's LSN                 | a leftover             |
 * | no segment at the anchor's LSN                                | damaged                |
 * | a segment does not end where the next begins                  | damaged                |
 * | the last segment's frames stop short of what a witness says   | damaged                |
 * | they stop at or after what every witness says                 | the rest is a tail     |
 *
 * Frames of earlier segments are checked when they are read. A bad one there is always damage.
 */
import { join } from 'node:path';
import { hasCode } from '../../values/errors.js';
import { withFile } from './durable-files.js';
import { FrameReader, type Stretch } from './frame-reader.js';
import { endOf } from './frames.js';
import { checkOwner, checkSegmentHeader, readHeader, type Header } from './header.js';
import { anchorName, blockBytes, damaged, initialLsn, isDraft, lsnAt, noLsn } from './layout.js';
import { offsetOf, sealName, segmentName, segmentPath, segmentStarts } from './layout.js';
import type { Lsn, LogLocation } from './layout.js';
import { Segments } from './segments.js';

interface Ending {
  /** Where the valid frames end. */
  readonly endLsn: Lsn;
  /** The most that any witness says. What lies beyond may be only in the page cache. */
  readonly durableLsn: Lsn;
}

export interface Inspection extends Ending {
  /** The caller closes them. */
  readonly segments: Segments;
  /** The names of files that are no longer, or never were, part of the log. */
  readonly leftovers: readonly string[];
}

/** Gives undefined if there is no log yet. Keeps up to `mostOpen` segments open. */
export function inspect(location: LogLocation, mostOpen: number): Inspection | undefined {
  // The seal comes first: beside a running writer, a later one could vouch for unlisted segments.
  const seal = readSeal(location);
  const names = location.disk.list(location.directory);
  const anchor = readAnchor(location, names);
  if (anchor === undefined) return undefined;
  if (seal) checkOwner(seal, join(location.directory, sealName), anchor.id);

  const starts = segmentStarts(names);
  const live = starts.filter((start) => start >= anchor.lsn);
  const truncated = starts.filter((start) => start < anchor.lsn);
  for (const start of truncated) checkTruncated(location, { id: anchor.id, lsn: start });
  if (live[0] !== anchor.lsn) {
    throw damaged(segmentPath(location, anchor.lsn), 0, "the log's first segment is missing");
  }

  const segments = new Segments(location, anchor.id, live, mostOpen);
  try {
    checkChain(segments, live);
    const leftovers = [...names.filter(isDraft), ...truncated.map(segmentName)];
    return { segments, leftovers, ...findEnding(segments, seal?.lsn ?? noLsn) };
  } catch (error) {
    segments.close();
    throw error;
  }
}

function readSeal(location: LogLocation): Header | undefined {
  const path = join(location.directory, sealName);
  try {
    return withFile(location, path, (file) => readHeader(file, path, 'seal'));
  } catch (error) {
    if (hasCode(error, 'not-found', 'damaged')) return undefined;
    throw error;
  }
}

function readAnchor(location: LogLocation, names: readonly string[]): Header | undefined {
  const path = join(location.directory, anchorName);
  if (names.includes(anchorName)) {
    return withFile(location, path, (file) => readHeader(file, path, 'anchor'));
  }
  if (wasInUse(location, names)) throw damaged(path, 0, "the log's anchor is missing");
  return undefined;
}

/** A creation that was cut short leaves at most an empty first segment and an empty seal. */
function wasInUse(location: LogLocation, names: readonly string[]): boolean {
  const exceeds = (name: string, bytes: number): boolean =>
    names.includes(name) &&
    withFile(location, join(location.directory, name), (file) => file.size() > bytes);
  return (
    segmentStarts(names).some((start) => start !== initialLsn) ||
    exceeds(segmentName(initialLsn), blockBytes) ||
    exceeds(sealName, 0)
  );
}

/** Recovery is about to delete this segment, so check that it belongs to this log. */
function checkTruncated(location: LogLocation, expected: Header): void {
  const path = segmentPath(location, expected.lsn);
  withFile(location, path, (file) => checkSegmentHeader(file, path, expected));
}

function checkChain(segments: Segments, starts: readonly Lsn[]): void {
  const { location, id } = segments;
  const ends = starts.map((start) => {
    const file = segments.file(start);
    checkSegmentHeader(file, segmentPath(location, start), { id, lsn: start });
    return { start, end: lsnAt(start, file.size()) };
  });
  for (const [index, { start, end }] of ends.entries()) {
    const next = starts[index + 1] ?? end;
    if (end === next) continue;
    const cause =
      end < next ? `it is cut short, or ${segmentName(end)} is missing` : 'they overlap';
    const problem = `the segment ends at LSN ${end} and the next begins at ${next}: ${cause}`;
    throw damaged(segmentPath(location, start), offsetOf(start, Math.min(end, next)), problem);
  }
}

function findEnding(segments: Segments, sealedLsn: Lsn): Ending {
  const start = segments.lastStart;
  const file = segments.file(start);
  const stretch = { file, codec: segments.codec, start, end: lsnAt(start, file.size()) };
  let ending: Ending = { endLsn: start, durableLsn: Math.max(start, sealedLsn) };
  while (true) {
    ending = extend(stretch, ending);
    if (ending.endLsn >= ending.durableLsn) return ending;
    // A running writer may have filled the hole, and written its witness, since we passed it.
    const filled = new FrameReader(stretch).frameAt(ending.endLsn) !== undefined;
    if (!filled) throw lostFrames(segments.location, stretch, ending);
  }
}

/** Follows the frames as far as they are contiguous, and takes `durableLsn` from any beyond too. */
function extend(stretch: Stretch, known: Ending): Ending {
  const reader = new FrameReader(stretch);
  let { endLsn, durableLsn } = known;
  for (const frame of reader.survivors(endLsn)) {
    if (frame.lsn === endLsn) endLsn = endOf(frame);
    durableLsn = Math.max(durableLsn, frame.durableLsn);
  }
  return { endLsn, durableLsn };
}

function lostFrames(
  location: LogLocation,
  stretch: Stretch,
  { endLsn, durableLsn }: Ending,
): Error {
  const cause =
    endLsn === stretch.end
      ? `the segment is cut short, or ${segmentName(endLsn)} is missing`
      : `no valid record begins at LSN ${endLsn}`;
  const problem = `${cause}, though the log was durable up to LSN ${durableLsn}`;
  return damaged(segmentPath(location, stretch.start), offsetOf(stretch.start, endLsn), problem);
}
