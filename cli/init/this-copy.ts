/** How a new project finds the copy of Mongrel that made it. */
import { delimiter, dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { fileIdentity } from '../../runtime/config/paths.js';
import { packagePath } from '../package-root.js';
import { shellWord } from '../../values/shell.js';

/** What to type in that folder to start this very copy of Mongrel. */
export function invocationIn(directory: string): string {
  const main = packagePath('dist/cli/main.js');
  const isMain = (file: string): boolean => fileIdentity(file) === fileIdentity(main);
  // npx and npm scripts add folders to the PATH that the user's own shell does not have.
  const path = (process.env['PATH'] ?? '').split(delimiter);
  const permanent = path.filter((folder) => !folder.includes('node_modules'));
  if (permanent.some((folder) => isMain(join(folder, 'mongrel')))) return 'mongrel';
  const installed = ancestorsOf(resolve(directory)).map((folder) =>
    join(folder, 'node_modules', '.bin', 'mongrel'),
  );
  return installed.some(isMain) ? 'npx mongrel' : `node ${shellWord(main)}`;
}

/** Where an editor finds the JSON Schema. A relative path, if there is one, holds in every clone. */
export function schemaFrom(directory: string): string {
  const schema = 'editors/mongrel.schema.json';
  const installed = `node_modules/mongrel/${schema}`;
  const levels = ancestorsOf(resolve(directory)).findIndex(
    (folder) => fileIdentity(join(folder, installed)) === fileIdentity(packagePath(schema)),
  );
  if (levels < 0) return pathToFileURL(packagePath(schema)).href;
  return `${'../'.repeat(levels) || './'}${installed}`;
}

function ancestorsOf(folder: string): string[] {
  const parent = dirname(folder);
  return parent === folder ? [folder] : [folder, ...ancestorsOf(parent)];
}
