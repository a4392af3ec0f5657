/** Where a `native:` URL keeps its database. */
import { resolve } from 'node:path';
import { splitNativeUrl } from '../../engines/native/url.js';
import { MongrelError } from '../../values/errors.js';
import { isWithin } from './paths.js';

export interface NativePlace {
  readonly directory: string;
  /** With that absolute directory. */
  readonly url: string;
}

/** A folder is created on first use, so each of these would quietly open another, empty database. */
const slips: readonly (readonly [pattern: RegExp, fault: string, hint: string])[] = [
  [/^\s|\s$/, 'begins or ends with a space', 'take it out, as in native:east?scheduler=to'],
  [/[^\S \u3000]|\u200b/, 'has a no-break or other special space', 'type a plain one, or none'],
  [/^~(\/|$)/, 'begins with ~, which only a shell expands', 'write ${HOME} in its place'],
  [/[;,#](scheduler|deadlocks|cacheMb)=/i, 'has a parameter in it', 'write ? before the first'],
];

/** Undefined for any other URL. */
export function nativePlaceOf(url: string, base: string): NativePlace | undefined {
  if (!/^native:/i.test(url)) return undefined;
  const [written, query] = splitNativeUrl(url);
  for (const [pattern, fault, hint] of slips) {
    if (pattern.test(written)) throw new MongrelError('bad-input', `the folder ${fault}`, { hint });
  }
  const directory = resolve(base, written);
  // Parameters follow the last `?`, so one in a folder's name needs another after it.
  const suffix = query !== '' || directory.includes('?') ? `?${query}` : '';
  return { directory, url: `native:${directory}${suffix}` };
}

/** The folder is locked, backed up and restored as a whole, so nothing else may be in it. */
export function refuseSharedFolder(
  name: string,
  directory: string,
  others: Iterable<[user: string, path: string | undefined]>,
): void {
  for (const [user, path] of others) {
    if (path === undefined) continue;
    const holds = isWithin(path, directory);
    const isHeld = isWithin(directory, path);
    if (holds && isHeld) throw shared(name, `${name} and ${user} have the same folder`);
    if (holds) throw shared(name, `the folder of ${name} holds ${user}`);
    if (isHeld) throw shared(name, `the folder of ${name} lies inside that of ${user}`);
  }
}

function shared(name: string, cause: string): MongrelError {
  const hint = `give it a folder of its own, such as native:${name}`;
  return new MongrelError('bad-input', cause, { hint });
}
