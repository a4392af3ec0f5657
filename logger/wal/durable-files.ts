import { join } from 'node:path';
import type { DiskFile } from '../../host/disk.js';
import { encodeHeader, type Header } from './header.js';
import { anchorName, draftOf, type LogLocation } from './layout.js';

/** Makes the file hold what `fill` writes, durably. Its name is not durable yet. */
export async function writeFile(
  location: LogLocation,
  path: string,
  fill: (file: DiskFile) => void,
): Promise<void> {
  const file = location.disk.open(path, 'create');
  try {
    file.truncate(0);
    fill(file);
    await file.sync();
  } finally {
    file.close();
  }
}

/** Gives a draft its name, durably. It must be synced first, or the name could outlive the data. */
export async function publish(location: LogLocation, path: string): Promise<void> {
  await location.disk.rename(draftOf(path), path);
  await location.disk.syncDirectory(location.directory);
}

/** After a crash the anchor is the old one or the new one, whole. */
export async function replaceAnchor(location: LogLocation, anchor: Header): Promise<void> {
  const path = join(location.directory, anchorName);
  await writeFile(location, draftOf(path), (file) => file.write(encodeHeader('anchor', anchor), 0));
  await publish(location, path);
}

/** Opens the file for reading, and closes it after `use`. */
export function withFile<T>(location: LogLocation, path: string, use: (file: DiskFile) => T): T {
  const file = location.disk.open(path, 'read');
  try {
    return use(file);
  } finally {
    file.close();
  }
}
