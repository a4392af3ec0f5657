import { createHash } from 'node:crypto';
import { join } from 'node:path';
import type { Config } from '../config/config.js';

/**
 * A file under .mongrel/ that concerns this configuration's coordinator. Two configurations in
 * one folder may have different states, so the name is made from the state's.
 */
export function coordinatorFile(config: Config, extension: string): string {
  const digest = createHash('sha256').update(config.stateName()).digest('hex').slice(0, 8);
  return join(config.ownDirectory, `coordinator-${digest}.${extension}`);
}

/**
 * The lock and the address record of the project are slot 0. Coordinators that share a state in
 * PostgreSQL each take a further slot, with a lock and a record of its own.
 */
export function slotFile(config: Config, slot: number, extension: string): string {
  return coordinatorFile(config, slot === 0 ? extension : `${slot}.${extension}`);
}
