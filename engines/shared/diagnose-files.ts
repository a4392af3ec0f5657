/** What the examiners of embedded databases share. */
import { accessSync, constants } from 'node:fs';
import { orElseWell, remark, type Remark } from './diagnostics.js';

export function checkWritable(...paths: string[]): Remark[] {
  const remarks = paths.filter(isForbidden).map((path) => {
    const word = `'${path.replaceAll("'", `'\\''`)}'`;
    const mend = `sudo chown "$USER" ${word} && chmod u+rw ${word}`;
    return remark('error', `this user may not read and write ${path}`, mend);
  });
  return orElseWell(remarks, 'this user may read and write it');
}

function isForbidden(path: string): boolean {
  try {
    accessSync(path, constants.R_OK | constants.W_OK);
    return false;
  } catch {
    return true;
  }
}
