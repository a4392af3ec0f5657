/** What the examiners of embedded databases share. */
import { accessSync, constants } from 'node:fs';
import { orElseOk, finding, type Finding } from './diagnostics.js';

export function checkWritable(...paths: string[]): Finding[] {
  const findings = paths.filter(isForbidden).map((path) => {
    const word = `'${path.replaceAll("'", `'\\''`)}'`;
    const fix = `sudo chown "$USER" ${word} && chmod u+rw ${word}`;
    return finding('error', `this user may not read and write ${path}`, fix);
  });
  return orElseOk(findings, 'this user may read and write it');
}

function isForbidden(path: string): boolean {
  try {
    accessSync(path, constants.R_OK | constants.W_OK);
    return false;
  } catch {
    return true;
  }
}
