/** Copies all the files that Mongrel owns into one folder, as they stood at one moment. */
import { hostname } from 'node:os';
import { join, resolve } from 'node:path';
import { MongrelError } from '../../values/errors.js';
import { checkStateFile } from '../inspect/state-file.js';
import { Destination, checkDestination } from './destination.js';
import { copyPart, isDump, isHere, partsOf, type Part, type Project } from './parts.js';
import { whileQuiesced } from './quiesce.js';

interface Manifest {
  readonly format: 'mongrel-backup';
  readonly version: 1;
  readonly takenAt: string;
  readonly machine: string;
  /** The folder of the configuration. */
  readonly project: string;
  readonly copied: readonly Part[];
  /** Owned by Mongrel, but on another machine or not yet created. */
  readonly absent: readonly Part[];
  /** Databases whose data is not Mongrel's to copy. */
  readonly sqlDatabases: readonly string[];
}

export interface Backup {
  readonly folder: string;
  readonly manifest: Manifest;
}

/** Without a `directory`, it makes a folder that is named after the time. A failure keeps nothing. */
export async function backUp(
  request: Omit<Project, 'parts'>,
  directory: string | undefined,
): Promise<Backup> {
  const { config, host } = request;
  const parts = partsOf(config);
  const folder = resolve(directory ?? defaultName(host.clock.now()));
  const files = parts.filter((part) => !isDump(part)).map(({ from }) => from);
  checkDestination(folder, [config.ownDirectory, ...files]);
  if (!parts.some(isHere)) {
    throw new MongrelError('not-found', 'there is nothing to back up', {
      hint: 'Mongrel has not run in this project yet, or runs on another machine',
    });
  }
  const destination = await Destination.claim(folder);
  return { folder, manifest: await fill(destination, { ...request, parts }) };
}

/** `mongrel-backup-20300131T235959Z` */
function defaultName(nowMs: number): string {
  return `mongrel-backup-${new Date(nowMs).toISOString().replace(/[-:]|\.\d+/g, '')}`;
}

async function fill(destination: Destination, project: Project): Promise<Manifest> {
  const { folder } = destination;
  try {
    const manifest = await whileQuiesced(project, () => copyParts(project, folder));
    // SQLite's backup copies damage as it is. The check is slow, so it runs after the freeze.
    const state = manifest.copied.find((part) => part.kind === 'state' && !isDump(part));
    if (state !== undefined) checkStateFile(join(folder, state.path), state.from);
    await destination.complete(manifest);
    return manifest;
  } catch (error) {
    destination.discard();
    if (!project.signal.aborted) throw error;
    throw new MongrelError('unreachable', 'the backup was interrupted, and nothing was kept');
  }
}

async function copyParts(project: Project, folder: string): Promise<Manifest> {
  const { config, parts, host, signal } = project;
  const takenAt = new Date(host.clock.now()).toISOString();
  const copied = parts.filter(isHere);
  for (const part of copied) {
    signal.throwIfAborted();
    await copyPart(part, folder, project);
  }
  const hasDataFolder = (name: string): boolean =>
    parts.some(({ kind, database }) => kind !== 'log' && database === name);
  return {
    format: 'mongrel-backup',
    version: 1,
    takenAt,
    machine: hostname(),
    project: config.directory,
    copied,
    absent: parts.filter((part) => !copied.includes(part)),
    sqlDatabases: config.databaseNames.filter((name) => !hasDataFolder(name)),
  };
}
