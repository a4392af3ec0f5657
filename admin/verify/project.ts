/** What verify reads from the user's project, and what it leaves there. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../../runtime/config/config.js';
import { MongrelError } from '../../values/errors.js';
import type { Target } from './scratch/database.js';
import type { Verification } from './verify.js';

/** The settings of the databases with these names, or of all if there are no names. */
export function readTargets(config: Config, names: readonly string[]): Target[] {
  const chosen = names.length > 0 ? names.map((name) => name.normalize()) : config.databaseNames;
  const targets: Target[] = [];
  for (const name of chosen) {
    if (targets.some((target) => target.name === name)) {
      throw new MongrelError('bad-input', `the database ${name} is named twice`);
    }
    // A scratch coordinator knows no interaction, and would set the user's outbox rows aside.
    const settings = { ...config.database(name), outbox: false };
    targets.push(settings);
  }
  return targets;
}

/**
 * Gives the path of the file. The seed repeats the transactions but not their timing, so the history
 * may be the only evidence of an anomaly.
 */
export function saveHistory({ ownDirectory }: Config, verification: Verification): string {
  const file = join(ownDirectory, `verify-${Date.now()}.json`);
  mkdirSync(ownDirectory, { recursive: true });
  writeFileSync(file, JSON.stringify(verification));
  return file;
}
