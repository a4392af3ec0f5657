import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { OpenDryRun } from '../shared/dry-run.js';
import { openEngine } from './engine.js';
import { parseNativeUrl } from './url.js';

/** A folder that is not there yet is an empty database. A temporary one stands in for it. */
export const openDryRun: OpenDryRun = async (options) => {
  if (existsSync(parseNativeUrl(options.url).directory)) return openEngine(options);
  const folder = mkdtempSync(join(tmpdir(), 'mongrel-rehearsal-'));
  const remove = (): void => rmSync(folder, { recursive: true, force: true });
  try {
    const engine = await openEngine({ ...options, url: `native:${folder}` });
    return { begin: (name) => engine.begin(name), close: () => engine.close().finally(remove) };
  } catch (error) {
    remove();
    throw error;
  }
};
