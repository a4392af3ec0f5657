/** URLs of PostgreSQL and MySQL, whose TLS files are relative to the configuration. */
import { resolve } from 'node:path';
import { mapTlsFiles, postgresTlsUrl } from '../../drivers/tls.js';
import { engineOfUrl } from '../../engines/shared/url.js';
import { readUserFile } from '../../host/user-file.js';
import { MongrelError } from '../../values/errors.js';
import { sqliteFileOf } from './settings.js';

export function isPostgresUrl(text: string): boolean {
  return /^\s*postgres(ql)?:/i.test(text);
}

/** Checks the URL and its files. Gives it with absolute paths, ready for the driver. */
export function absoluteServerUrl(url: string, directory: string): string {
  const engine = engineOfUrl(url);
  const absolute = mapTlsFiles(url, (path) => {
    if (path.includes('-----BEGIN')) {
      throw new MongrelError('bad-input', 'a URL takes the path of a TLS file, not its contents');
    }
    const file = resolve(directory, path);
    readUserFile(file);
    return file;
  });
  return engine === 'postgres' ? postgresTlsUrl(absolute) : absolute;
}

/** `sqlite:` with an absolute path, or `postgres://...`. */
export function readState(text: string, directory: string): string {
  return isPostgresUrl(text)
    ? absoluteServerUrl(text, directory)
    : `sqlite:${readStateFile(text, directory)}`;
}

export function readStateFile(text: string, directory: string): string {
  const file = sqliteFileOf(text, directory);
  if (file !== undefined) return file;
  throw new MongrelError('bad-input', 'this is neither a sqlite: nor a postgres: URL', {
    hint: 'write sqlite:.mongrel/state.db, or postgres://user@host/database',
  });
}
