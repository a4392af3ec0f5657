/**
 * The folder that a backup goes into. It holds a file named INCOMPLETE from before the first copy
 * until after the last, when one rename turns that file into the manifest.
 */
import { existsSync, readdirSync, rmSync, rmdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { engineModules } from '../../engines/registry.js';
import { systemDisk } from '../../host/disk.js';
import { MongrelError, messageOf } from '../../values/errors.js';
import { isWithin, shownPath } from '../../runtime/config/paths.js';

const markerName = 'INCOMPLETE';
const manifestName = 'manifest.json';

/** Changes nothing, so that a bad destination is refused before anything is held up. */
export function checkDestination(folder: string, sources: readonly string[]): void {
  const source = sources.find((each) => isWithin(folder, each));
  if (source !== undefined) {
    throw refusal(folder, `it is inside ${shownPath(source)}, which Mongrel owns`);
  }
  if (!existsSync(folder)) return;
  if (!statSync(folder).isDirectory()) throw refusal(folder, 'it is a file');
  if (readdirSync(folder).length > 0) throw refusal(folder, 'it is not empty');
}

export class Destination {
  readonly folder: string;
  readonly #isNew: boolean;

  private constructor(folder: string, isNew: boolean) {
    this.folder = folder;
    this.#isNew = isNew;
  }

  static async claim(folder: string): Promise<Destination> {
    const isNew = !existsSync(folder);
    const marker = join(folder, markerName);
    try {
      await systemDisk.makeDirectory(folder);
      writeFileSync(marker, '', { flag: 'wx', mode: 0o600 });
    } catch (error) {
      throw refusal(folder, messageOf(error));
    }
    // Another backup may have come and gone since the check.
    if (readdirSync(folder).length > 1) {
      rmSync(marker);
      throw refusal(folder, 'it is not empty');
    }
    await systemDisk.syncDirectory(folder);
    return new Destination(folder, isNew);
  }

  /** All the parts must be durable by now. */
  async complete(manifest: object): Promise<void> {
    const marker = join(this.folder, markerName);
    const file = systemDisk.open(marker, 'write');
    try {
      file.write(Buffer.from(`${JSON.stringify(manifest, null, 2)}\n`), 0);
      await file.sync();
    } finally {
      file.close();
    }
    await systemDisk.rename(marker, join(this.folder, manifestName));
    await systemDisk.syncDirectory(this.folder);
  }

  /** Removes only what a backup writes: the manifest first, and the marker last. */
  discard(): void {
    const state = ['db', 'db-journal', 'db-wal', 'db-shm', 'sql'].map((end) => `state.${end}`);
    const data = engineModules
      .filter(({ storage }) => storage === 'folder')
      .map(({ name }) => name);
    try {
      for (const name of [manifestName, ...state, 'agents', ...data, markerName]) {
        rmSync(join(this.folder, name), { recursive: true, force: true });
      }
      if (this.#isNew) rmdirSync(this.folder);
    } catch {
      // What is left has no manifest, and the reason for the failure matters more.
    }
  }
}

function refusal(folder: string, cause: string): MongrelError {
  return new MongrelError('bad-input', `cannot back up into ${shownPath(folder)}: ${cause}`, {
    hint: 'name a new or an empty folder',
  });
}
