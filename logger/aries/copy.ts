/**
 * Copies a store without its lock. A page that is written meanwhile may be copied stale or torn,
 * but it is dirty by the master record that the copy gets, so redo rebuilds it as after a crash.
 */
import { join } from 'node:path';
import type { Disk, DiskFile } from '../../host/disk.js';
import type { Host } from '../../host/host.js';
import { limits } from '../../values/limits.js';
import { copyLog } from '../copy.js';
import { pageFileName } from './page-file-header.js';
import { checkLogIsPresent, missingPageFile } from './page-file.js';

export interface StoreCopyOptions {
  readonly from: string;
  /** Created if need be. It must be empty. */
  readonly to: string;
  readonly disk: Disk;
  readonly host: Host;
}

export async function copyPagesAndLog(options: StoreCopyOptions): Promise<void> {
  const { from, to, disk } = options;
  checkLogIsPresent({ disk, directory: from });
  await copyLog({ from, to, disk, copyData: () => copyPageFile(options) });
}

async function copyPageFile({ from, to, disk, host }: StoreCopyOptions): Promise<void> {
  if (!disk.list(from).includes(pageFileName)) throw missingPageFile({ disk, directory: from });
  const source = disk.open(join(from, pageFileName), 'read');
  try {
    const target = disk.open(join(to, pageFileName), 'create');
    try {
      await copyBytes(source, target, host);
      await target.sync();
    } finally {
      target.close();
    }
  } finally {
    source.close();
  }
}

/** Pages that are added meanwhile are in the log. The file never shrinks. */
async function copyBytes(source: DiskFile, target: DiskFile, host: Host): Promise<void> {
  const buffer = Buffer.allocUnsafe(limits.logBufferBytes);
  const size = source.size();
  for (let position = 0; position < size; position += buffer.length) {
    target.write(buffer.subarray(0, source.read(buffer, position)), position);
    await new Promise<void>((resolve) => host.clock.endOfTick(resolve));
  }
}
