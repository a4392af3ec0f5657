import * as fs from 'node:fs';
import { dirname, resolve } from 'node:path';
import { promisify } from 'node:util';
import { MongrelError, invariant, messageOf } from '../values/errors.js';
import { lockDirectory, type DirectoryLock } from './directory-lock.js';
import { changeName, requireInPlace, trackFile } from './open-files.js';

/** `read` and `write` need the file to exist. `create` makes it if need be, and empties nothing. */
export type OpenMode = 'read' | 'write' | 'create';

/**
 * Calls that only touch the page cache are synchronous: a trip through the thread pool costs more
 * than they do. Calls that wait for the device are asynchronous.
 *
 * Until it is synced, a change may be lost, in part or whole, whatever happens to later ones.
 * Failures are 'storage-failed', or 'not-found' for a missing path.
 */
export interface Disk {
  /** Creates a directory and its parents. The whole path is durable, whoever created it. */
  makeDirectory(directory: string): Promise<void>;
  /** The names in a directory, sorted. */
  list(directory: string): string[];
  open(path: string, mode: OpenMode): DiskFile;
  remove(path: string): Promise<void>;
  /** Within one directory. Atomically replaces whatever is at `to`. Open files stay usable. */
  rename(from: string, to: string): Promise<void>;
  /** Makes durable the creations, removals and renames that ended before the call. */
  syncDirectory(directory: string): Promise<void>;
  /** Throws if a file that is open for writing in that directory is no longer at its path. */
  requireInPlace(directory: string): void;
  /** Creates the directory if need be. Throws 'in-use' while the lock of that name is held. */
  lock(directory: string, lockName?: string): DirectoryLock;
}

export interface DiskFile {
  /** Gives the number of bytes read, which falls short only at the end of the file. */
  read(into: Uint8Array, position: number): number;
  /** Writes all the bytes, or throws having written any part of them. */
  write(bytes: Uint8Array, position: number): void;
  size(): number;
  truncate(size: number): void;
  /**
   * Makes durable the writes and truncations made before the call, but not the file's name.
   * Never retry a failure: the kernel may have dropped the writes, and still show them to reads.
   * It also fails if a file that is open for writing in that directory is no longer at its path.
   */
  sync(): Promise<void>;
  /** Not while a sync is under way. */
  close(): void;
}

const fsync = promisify(fs.fsync);
const fdatasync = promisify(fs.fdatasync);

const openFlags: Record<OpenMode, number> = {
  read: fs.constants.O_RDONLY,
  write: fs.constants.O_RDWR,
  create: fs.constants.O_RDWR | fs.constants.O_CREAT,
};

export const systemDisk: Disk = {
  makeDirectory: (directory) => attemptAsync('create', directory, () => makeDirectory(directory)),
  list: (directory) => attempt('list', directory, () => fs.readdirSync(directory).sort()),
  open: (path, mode) => attempt('open', path, () => new SystemFile(path, mode)),
  remove: (path) =>
    attemptAsync('remove', path, () => changeName(path, undefined, () => fs.promises.unlink(path))),
  rename: (from, to) =>
    attemptAsync('rename', from, () => changeName(from, to, () => fs.promises.rename(from, to))),
  syncDirectory: (directory) => attemptAsync('sync', directory, () => syncDirectory(directory)),
  requireInPlace: (directory) => attempt('check', directory, () => requireInPlace(directory)),
  lock: lockDirectory,
};

class SystemFile implements DiskFile {
  readonly #path: string;
  readonly #untrack: (() => void) | undefined;
  #descriptor: number | undefined;

  constructor(path: string, mode: OpenMode) {
    this.#path = path;
    this.#descriptor = fs.openSync(path, openFlags[mode], 0o600);
    this.#untrack = mode === 'read' ? undefined : trackFile(path, this.#descriptor);
  }

  read(into: Uint8Array, position: number): number {
    return this.#attempt('read', (descriptor) => {
      let done = 0;
      while (done < into.length) {
        const count = fs.readSync(descriptor, into, done, into.length - done, position + done);
        if (count === 0) break;
        done += count;
      }
      return done;
    });
  }

  write(bytes: Uint8Array, position: number): void {
    this.#attempt('write', (descriptor) => {
      let done = 0;
      while (done < bytes.length) {
        done += fs.writeSync(descriptor, bytes, done, bytes.length - done, position + done);
      }
    });
  }

  size(): number {
    return this.#attempt('measure', (descriptor) => fs.fstatSync(descriptor).size);
  }

  truncate(size: number): void {
    this.#attempt('truncate', (descriptor) => fs.ftruncateSync(descriptor, size));
  }

  async sync(): Promise<void> {
    const descriptor = this.#openDescriptor();
    await attemptAsync('sync', this.#path, () => fdatasync(descriptor));
    attempt('sync', this.#path, () => requireInPlace(dirname(this.#path)));
  }

  close(): void {
    const descriptor = this.#descriptor;
    if (descriptor === undefined) return;
    this.#descriptor = undefined;
    this.#untrack?.();
    attempt('close', this.#path, () => fs.closeSync(descriptor));
  }

  #attempt<T>(verb: string, action: (descriptor: number) => T): T {
    const descriptor = this.#openDescriptor();
    return attempt(verb, this.#path, () => action(descriptor));
  }

  /** The number of a closed descriptor soon belongs to another file. */
  #openDescriptor(): number {
    invariant(this.#descriptor !== undefined, 'a closed file is not used');
    return this.#descriptor;
  }
}

async function makeDirectory(directory: string): Promise<void> {
  fs.mkdirSync(directory, { recursive: true, mode: 0o700 });
  const ancestors: string[] = [];
  for (let path = resolve(directory); path !== dirname(path); path = dirname(path)) {
    ancestors.push(dirname(path));
  }
  await Promise.all(ancestors.map(syncAncestor));
}

/** An ancestor that is closed to us, or on a read-only file system, holds no entry of ours. */
async function syncAncestor(directory: string): Promise<void> {
  try {
    await syncDirectory(directory);
  } catch (error) {
    if (!['EACCES', 'EPERM', 'EROFS', 'EINVAL'].includes(systemCodeOf(error))) throw error;
  }
}

async function syncDirectory(directory: string): Promise<void> {
  // Windows has no call for this.
  if (process.platform === 'win32') return;
  const descriptor = fs.openSync(directory, 'r');
  try {
    await fsync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

function attempt<T>(verb: string, path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw diskError(verb, path, error);
  }
}

async function attemptAsync(
  verb: string,
  path: string,
  action: () => Promise<void>,
): Promise<void> {
  try {
    await action();
  } catch (error) {
    throw diskError(verb, path, error);
  }
}

function diskError(verb: string, path: string, cause: unknown): MongrelError {
  if (cause instanceof MongrelError) return cause;
  const code = systemCodeOf(cause) === 'ENOENT' ? 'not-found' : 'storage-failed';
  return new MongrelError(code, `cannot ${verb} ${path}: ${messageOf(cause)}`, { cause });
}

function systemCodeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException).code ?? '';
}
