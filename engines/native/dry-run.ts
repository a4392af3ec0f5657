import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { OpenDryRun } from '../shared/dry-run.js';
import { openEngine } from './engine.js';
import { nativeUrl, splitNativeUrl } from './url.js';

/** A folder that is not there yet is an empty database. A temporary one stands in for it. */
export const openDryRun: OpenDryRun = async (options) => {
  const [written, query] = splitNativeUrl(options.url);
  const directory = resolve(written);
  if (existsSync(directory)) return openEngine({ ...options, url: nativeUrl(directory, query) });
  const folder = mkdtempSync(join(tmpdir(), 'mongrel-dry-run-'));
  const remove = (): void => rmSync(folder, { recursive: true, force: true });
  try {
    const engine = await openEngine({ ...options, url: nativeUrl(folder) });
    return { begin: (name) => engine.begin(name), close: () => engine.close().finally(remove) };
  } catch (error) {
    remove();
    throw error;
  }
};
