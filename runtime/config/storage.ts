/** Databases that are files or folders on this machine, and the rule that no two of them overlap. */
import { resolve } from 'node:path';
import type { EngineModule } from '../../engines/module.js';
import { findModule } from '../../engines/registry.js';
import { MongrelError } from '../../values/errors.js';
import { fileIdentity, isWithin } from './paths.js';

export interface LocalStorage {
  readonly engine: EngineModule;
  /** The absolute path of the database's file or folder. */
  readonly path: string;
}

/** Paths that are taken, each with the name of its user for messages. An unknown path is undefined. */
export type UsedPaths = Iterable<[user: string, path: string | undefined]>;

/** Undefined for the URL of a server, and for an unknown scheme. */
export function localStorageOf(url: string, baseDirectory: string): LocalStorage | undefined {
  const engine = findModule(url);
  if (engine === undefined || engine.storage === 'server') return undefined;
  return { engine, path: resolve(baseDirectory, engine.locationOf(url)) };
}

/** A file has one writer at a time, so a transaction over both its names would wait for itself. */
export function refuseSharedFile(
  name: string,
  { engine, path }: LocalStorage,
  others: UsedPaths,
): void {
  const identity = fileIdentity(path);
  for (const [user, other] of others) {
    if (other === undefined || fileIdentity(other) !== identity) continue;
    throw new MongrelError('bad-input', `${name} and ${user} are the same ${engine.title} file`, {
      hint: 'give each a file of its own',
    });
  }
}

/** The folder is locked, backed up and restored as a whole, so nothing else may be in it. */
export function refuseSharedFolder(
  name: string,
  { engine, path: folder }: LocalStorage,
  others: UsedPaths,
): void {
  const hint = `give it a folder of its own, such as ${engine.name}:${name}`;
  const shared = (cause: string): MongrelError => new MongrelError('bad-input', cause, { hint });
  for (const [user, path] of others) {
    if (path === undefined) continue;
    const holds = isWithin(path, folder);
    const isHeld = isWithin(folder, path);
    if (holds && isHeld) throw shared(`${name} and ${user} have the same folder`);
    if (holds) throw shared(`the folder of ${name} holds ${user}`);
    if (isHeld) throw shared(`the folder of ${name} lies inside that of ${user}`);
  }
}
