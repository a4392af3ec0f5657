import { readFileSync } from 'node:fs';
import { MongrelError, messageOf } from '../values/errors.js';

const causes: Readonly<Record<string, string | undefined>> = {
  ENOENT: 'no such file',
  EISDIR: 'this is a folder, not a file',
  EACCES: 'no permission to read it',
};

/** The bytes of a file that a user named, for `decodeTextFile`. */
export function readUserFile(file: string, shownAs = file): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    const cause =
      causes[(error as NodeJS.ErrnoException).code ?? ''] ??
      messageOf(error).replace(file, shownAs);
    throw new MongrelError('bad-input', `${shownAs}: ${cause}`);
  }
}
