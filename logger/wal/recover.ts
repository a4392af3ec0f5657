/** Acts on the verdict of inspect.ts. A crash at any point here leaves a log that recovers. */
import { join } from 'node:path';
import type { DiskFile } from '../../host/disk.js';
import type { Host } from '../../host/host.js';
import { MongrelError, invariant } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { copySegment } from './copy-segment.js';
import { publish, replaceAnchor, writeFile } from './durable-files.js';
import { endOf, paddingAt } from './frames.js';
import { encodeHeader } from './header.js';
import { inspect, type Inspection } from './inspect.js';
import { draftOf, initialLsn, offsetOf, sealName, segmentPath } from './layout.js';
import type { Lsn, LogLocation } from './layout.js';
import type { Segments } from './segments.js';

/** A log that is durable up to `endLsn`, a block boundary, with not a byte after it. */
export interface RecoveredLog {
  /** They hold the last segment open for writing. */
  readonly segments: Segments;
  readonly seal: DiskFile;
  readonly endLsn: Lsn;
}

/** The caller holds the lock. Nothing is changed until the inspection has passed. */
export async function recover(location: LogLocation, host: Host): Promise<RecoveredLog> {
  const found =
    inspect(location, limits.logOpenSegments) ?? (await create(location, host.uniqueId()));
  const { segments } = found;
  let seal: DiskFile | undefined;
  try {
    seal = location.disk.open(join(location.directory, sealName), 'create');
    await removeLeftovers(location, found.leftovers);
    const endLsn = await recoverLastSegment(found, host);
    seal.write(encodeHeader('seal', { id: segments.id, lsn: endLsn }), 0);
    return { segments, seal, endLsn };
  } catch (error) {
    seal?.close();
    segments.close();
    throw error;
  }
}

/** The log exists from the moment that its anchor does, so the anchor comes last. */
async function create(location: LogLocation, id: string): Promise<Inspection> {
  const header = { id, lsn: initialLsn };
  await location.disk.makeDirectory(location.directory);
  await writeFile(location, segmentPath(location, initialLsn), (file) => {
    file.write(encodeHeader('segment', header), 0);
  });
  await location.disk.syncDirectory(location.directory);
  await replaceAnchor(location, header);
  const created = inspect(location, limits.logOpenSegments);
  invariant(created, 'a log exists once it is created');
  return created;
}

async function removeLeftovers(location: LogLocation, leftovers: readonly string[]): Promise<void> {
  // After a kill -9 the names that we saw may not be durable. That includes the anchor, which must
  // be durable before the segments that it has made obsolete are removed.
  await location.disk.syncDirectory(location.directory);
  if (leftovers.length === 0) return;
  for (const name of leftovers) await location.disk.remove(join(location.directory, name));
  await location.disk.syncDirectory(location.directory);
}

/**
 * The tail is durably gone before anything is appended. Otherwise a later crash could bring back
 * an old frame just where a new one ends, and it would pass for the next record.
 */
async function recoverLastSegment(found: Inspection, host: Host): Promise<Lsn> {
  const { segments } = found;
  const { location, lastStart } = segments;
  let { endLsn } = found;
  if (endLsn > found.durableLsn) {
    host.log.info(
      { directory: location.directory, endLsn },
      'recovering a log that was not closed',
    );
    endLsn = await rewriteLastSegment(found);
  }
  const file = location.disk.open(segmentPath(location, lastStart), 'write');
  segments.hold(lastStart, file);
  const size = offsetOf(lastStart, endLsn);
  if (file.size() > size) file.truncate(size);
  // Even if there was nothing to cut: a killed process may have cut it without syncing.
  await file.sync();
  return endLsn;
}

/**
 * Frames that no witness vouches for have to be written again, since after a failed sync the page
 * cache shows data that no later sync will write. They may also have been acknowledged, and so
 * must not be exposed to a torn write. Hence a copy, which replaces the segment.
 */
async function rewriteLastSegment(found: Inspection): Promise<Lsn> {
  const { segments } = found;
  const { location, lastStart } = segments;
  const path = segmentPath(location, lastStart);
  const padding = paddingAt(found.endLsn, found.durableLsn);
  await writeFile(location, draftOf(path), (copy) => {
    // The page cache may have dropped such frames since they were inspected.
    if (copySegment(segments, copy, lastStart, found.endLsn) !== found.endLsn) {
      throw new MongrelError('storage-failed', `${path} changed while it was being recovered`, {
        hint: 'check the disk, then start again',
      });
    }
    if (padding) copy.write(segments.codec.encode(padding), offsetOf(lastStart, padding.lsn));
  });
  segments.release(lastStart);
  await publish(location, path);
  return padding ? endOf(padding) : found.endLsn;
}
