import { realpathSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative } from 'node:path';

/** The shorter way to name a file to someone in the current folder. */
export function shownPath(path: string): string {
  const fromHere = relative(process.cwd(), path);
  return fromHere.startsWith('..') || isAbsolute(fromHere) ? path : fromHere || '.';
}

/** Whether `path` is the folder or lies under it, through links, whether or not either exists. */
export function isWithin(path: string, folder: string): boolean {
  const identity = fileIdentity(folder);
  for (let each = withoutLinks(path); ; each = dirname(each)) {
    if (fileIdentity(each) === identity) return true;
    if (each === dirname(each)) return false;
  }
}

function withoutLinks(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    const parent = dirname(path);
    return parent === path ? path : join(withoutLinks(parent), basename(path));
  }
}

/** Equal for all paths to one file, through links of either kind, whether or not it exists yet. */
export function fileIdentity(path: string): string {
  try {
    const { dev, ino } = statSync(path, { bigint: true });
    return ino === 0n ? realpathSync(path) : `${dev}:${ino}`;
  } catch {
    const parent = dirname(path);
    return parent === path ? path : join(fileIdentity(parent), basename(path));
  }
}
