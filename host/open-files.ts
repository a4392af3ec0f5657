/**
 * The files that this process has open for writing, by directory. Those of one directory make up
 * one log or one store, so a write to any of them is durable only while all are still at their
 * paths.
 */
import { fstatSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { MongrelError } from '../values/errors.js';
import { describeLoss, isSameFile, statusAt, type FileStatus } from './file-identity.js';

interface OpenFile {
  /** Undefined while this process changes its name, and once this process has removed it. */
  path: string | undefined;
  readonly status: FileStatus;
}

const directories = new Map<string, Set<OpenFile>>();

function directoryOf(path: string): string {
  return dirname(resolve(path));
}

/** Gives what to call once the file is closed. */
export function trackFile(path: string, descriptor: number): () => void {
  const directory = directoryOf(path);
  const file = { path: resolve(path), status: fstatSync(descriptor, { bigint: true }) };
  const files = directories.get(directory) ?? new Set();
  directories.set(directory, files.add(file));
  return () => {
    files.delete(file);
    if (files.size === 0) directories.delete(directory);
  };
}

/** Throws if another process has replaced, deleted or moved an open file of this directory. */
export function requireInPlace(directory: string): void {
  for (const file of directories.get(resolve(directory)) ?? []) {
    if (file.path === undefined) continue;
    const found = statusAt(file.path);
    if (isSameFile(found, file.status)) continue;
    throw new MongrelError('storage-failed', describeLoss(file.path, found), {
      hint: 'stop the process, put the right folder in place, whole, and start it again',
    });
  }
}

/** Runs a rename of this process's own, or a removal if there is no `to`. */
export async function changeName(
  from: string,
  to: string | undefined,
  change: () => Promise<void>,
): Promise<void> {
  // If the directory has been replaced, the change would hit a file of the new one.
  requireInPlace(dirname(from));
  const [source, target] = [resolve(from), to === undefined ? undefined : resolve(to)];
  const affected = [...(directories.get(directoryOf(from)) ?? [])]
    .map((file) => ({ file, before: file.path }))
    .filter(({ before }) => before !== undefined && (before === source || before === target));
  for (const { file } of affected) file.path = undefined;
  try {
    await change();
  } catch (error) {
    for (const { file, before } of affected) file.path = before;
    throw error;
  }
  for (const { file, before } of affected) if (before === source) file.path = target;
}
