import { join } from 'node:path';
import { writeFile } from './durable-files.js';
import type { LogLocation } from './layout.js';

/** No reader of a log's folder looks at this file, so a crash may leave it behind. */
const probeName = 'disk.probe';

/** Writes and syncs so many bytes in the folder, and removes them again. */
export async function probeDisk(location: LogLocation, bytes: number): Promise<void> {
  const { disk, directory } = location;
  const path = join(directory, probeName);
  disk.requireInPlace(directory);
  try {
    await writeFile(location, path, (file) => file.write(new Uint8Array(bytes), 0));
  } finally {
    await disk.remove(path).catch(() => undefined);
  }
}
