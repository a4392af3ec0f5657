/** `mongrel backup`. docs/how-to/back-up-and-restore.md describes the result, and how to restore it. */
import { hostname } from 'node:os';
import { join, resolve } from 'node:path';
import { systemHost } from '../../host/host.js';
import { createLog } from '../../host/log.js';
import { MongrelError } from '../../values/errors.js';
import type { Options } from '../options.js';
import { Config } from '../../runtime/config/config.js';
import { shownPath } from '../../runtime/config/paths.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { note, noteWaitForState, printResult } from '../terminal/output.js';
import { listenForStop } from '../terminal/signals.js';
import { formatTable } from '../terminal/table.js';
import { Destination, checkDestination } from '../../admin/backup/destination.js';
import {
  copyPart,
  describePart,
  isDump,
  isHere,
  partsOf,
  shownSource,
} from '../../admin/backup/parts.js';
import type { Part, Project } from '../../admin/backup/parts.js';
import { checkStateCopy } from '../../admin/backup/state.js';
import { whileQuiesced } from '../../admin/backup/quiesce.js';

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

export async function backup(directory: string | undefined, options: Options): Promise<ExitCode> {
  if (directory === '') throw new MongrelError('bad-input', 'the name of the folder is empty');
  const { signal } = listenForStop();
  const config = new Config(options.config);
  const host = systemHost(createLog('silent'));
  const project = { config, parts: partsOf(config), host, signal, onWait: noteWaitForState };
  const folder = resolve(directory ?? defaultName(project.host.clock.now()));
  const files = project.parts.filter((part) => !isDump(part)).map(({ from }) => from);
  checkDestination(folder, [config.ownDirectory, ...files]);
  if (!project.parts.some(isHere)) {
    throw new MongrelError('not-found', 'there is nothing to back up', {
      hint: 'Mongrel has not run in this project yet, or runs on another machine',
    });
  }
  report(folder, await takeBackup(project, await Destination.claim(folder)));
  return exitCodes.done;
}

/** `mongrel-backup-20300131T235959Z` */
function defaultName(nowMs: number): string {
  return `mongrel-backup-${new Date(nowMs).toISOString().replace(/[-:]|\.\d+/g, '')}`;
}

async function takeBackup(project: Project, destination: Destination): Promise<Manifest> {
  const { folder } = destination;
  try {
    const manifest = await whileQuiesced(project, () => copyParts(project, folder));
    const state = manifest.copied.find((part) => part.kind === 'state' && !isDump(part));
    if (state !== undefined) checkStateCopy(join(folder, state.path), state.from);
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
  const isNative = (name: string): boolean =>
    parts.some(({ kind, database }) => kind === 'native' && database === name);
  return {
    format: 'mongrel-backup',
    version: 1,
    takenAt,
    machine: hostname(),
    project: config.directory,
    copied,
    absent: parts.filter((part) => !copied.includes(part)),
    sqlDatabases: config.databaseNames.filter((name) => !isNative(name)),
  };
}

function report(folder: string, manifest: Manifest): void {
  const { copied, absent, sqlDatabases } = manifest;
  const rows = copied.map((part) => [part.path, `from ${shownSource(part)}`]);
  const lines = [`backed up into ${shownPath(folder)}`, ...formatTable(rows, '  ')];
  if (sqlDatabases.length > 0) {
    lines.push(`SQL databases need backups of their own: ${sqlDatabases.join(', ')}`);
  }
  printResult({ directory: folder, ...manifest }, lines);
  for (const part of absent) {
    const cause = `${shownPath(part.from)} is on another machine, or has not been created yet`;
    note(`warning: ${describePart(part)} is not in the backup: ${cause}`);
  }
}
