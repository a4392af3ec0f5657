/** `sqlite:FILE`. The path is taken as it stands, with no percent escapes. */
import { resolve } from 'node:path';
import { badUrl } from '../../drivers/tls.js';
import { MongrelError } from '../../values/errors.js';
import { afterScheme } from '../shared/url.js';

export function sqlitePath(url: string): string {
  const path = afterScheme(url);
  if (isFilePath(path)) return path;
  throw badUrl('names no file', 'write sqlite:file.db or sqlite:/folder/file.db');
}

/** Its message does not say "database", since the coordinator's state has such a URL too. */
export function resolveSqliteUrl(url: string, baseDirectory: string): string {
  const path = afterScheme(url);
  if (isFilePath(path)) return `sqlite:${resolve(baseDirectory, path)}`;
  throw new MongrelError('bad-input', 'a sqlite: URL must name a file', {
    hint: 'write sqlite:east.db or sqlite:/folder/east.db',
  });
}

function isFilePath(path: string): boolean {
  return path !== '' && path !== ':memory:' && !path.startsWith('//');
}
