/** The files that Mongrel owns, and how each kind is copied. */
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { engineModules } from '../../engines/registry.js';
import { systemDisk as disk } from '../../host/disk.js';
import type { Host } from '../../host/host.js';
import { copyLog } from '../../logger/copy.js';
import { MongrelError, inContext, invariant } from '../../values/errors.js';
import type { Config } from '../../runtime/config/config.js';
import { shownPath } from '../../runtime/config/paths.js';
import type { EngineName } from '../../values/step-database.js';
import { locationOfState, readState } from '../inspect/stored-state.js';
import { copyState } from './state.js';

const dumpName = 'state.sql';

export interface Project {
  readonly config: Config;
  readonly parts: readonly Part[];
  readonly host: Host;
  readonly signal: AbortSignal;
  /** Called once if another process keeps the backup waiting for the state. */
  readonly onWait?: () => void;
}

export interface Part {
  /** The name of an engine stands for the data folder of one of its databases. */
  readonly kind: 'log' | 'state' | EngineName;
  /** Null for the state. */
  readonly database: string | null;
  /** Where it lives, and so where a restore puts it. */
  readonly from: string;
  /** Within the backup. */
  readonly path: string;
}

/**
 * In the order of copying. The state is last: it may go on changing, and a log that has dropped a
 * run's records must never meet a state in which that run is still open.
 */
export function partsOf(config: Config): Part[] {
  const parts: Part[] = [];
  for (const database of config.databaseNames) {
    const from = config.logDirectory(database);
    parts.push({ kind: 'log', database, from, path: `agents/${database}` });
    const data = config.dataFolder(database);
    if (data === undefined) continue;
    const kind = data.engine.name;
    parts.push({ kind, database, from: data.path, path: `${kind}/${database}` });
  }
  const path = config.stateFile() === undefined ? dumpName : 'state.db';
  return [...parts, { kind: 'state', database: null, from: locationOfState(config), path }];
}

/** Of a state in PostgreSQL, whose `from` is a URL. */
export function isDump({ path }: Part): boolean {
  return path === dumpName;
}

export function shownSource(part: Part): string {
  return isDump(part) ? part.from : shownPath(part.from);
}

export function isHere(part: Part): boolean {
  const { kind, from } = part;
  if (isDump(part)) return true;
  if (!existsSync(from)) return false;
  // A lock alone is what an opening leaves that got no further.
  return kind === 'state' || readdirSync(from).some((name) => !name.endsWith('lock'));
}

export function describePart({ kind, database }: Part): string {
  if (database === null) return "the coordinator's state";
  return kind === 'log' ? `the log of ${database}` : `the ${kind} database ${database}`;
}

/** Durable when it resolves. */
export async function copyPart(part: Part, folder: string, project: Project): Promise<void> {
  const { host } = project;
  const { kind, from } = part;
  const to = join(folder, part.path);
  try {
    if (kind === 'log') await copyLog({ from, to, disk });
    else if (kind !== 'state') await copyDataFolder(part, to, host);
    else if (isDump(part)) await dump(project, to);
    else await copyState(from, to, host);
  } catch (error) {
    throw inContext(`cannot copy ${describePart(part)}`, error);
  }
}

function copyDataFolder({ kind, from }: Part, to: string, host: Host): Promise<void> {
  const engine = engineModules.find(({ name }) => name === kind);
  invariant(engine?.copyFiles !== undefined, 'an engine that keeps a folder can copy it');
  return engine.copyFiles(from, to, host);
}

async function dump({ config, host, signal }: Project, to: string): Promise<void> {
  const state = await readState(config, host);
  if (state === undefined) {
    throw new MongrelError('not-found', `${locationOfState(config)} holds none yet`);
  }
  await state.close();
  const { dumpState } = await import('./postgres-state.js');
  await dumpState(config.coordinator().state, to, host, signal);
}
