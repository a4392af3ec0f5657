import { lstatSync, mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import Database from 'better-sqlite3';
import { MongrelError, inContext } from '../../values/errors.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { printResult } from '../terminal/output.js';
import { shellWord } from '../../values/shell.js';
import { invocationIn, schemaFrom } from './this-copy.js';
import { databaseFiles, firstCommands, gitignore, schema, textFiles } from './templates.js';

export function init(directory = '.'): ExitCode {
  let files: string[];
  try {
    files = writeProject(directory);
  } catch (error) {
    throw inContext(`cannot make a project in ${directory}`, error, 'bad-input');
  }
  const mongrel = invocationIn(directory);
  const commands = firstCommands.map((command) => `${mongrel} ${command}`);
  if (resolve(directory) !== process.cwd()) {
    commands.unshift(`cd ${shellWord(directory.replace(/^-/, './-'))}`);
  }
  printResult({ directory: resolve(directory), files, commands }, [
    `Wrote ${files.join(', ')}.`,
    'Each database has accounts 1 and 2, holding 100.00. Try:',
    '',
    ...commands.map((command) => `  ${command}`),
  ]);
  return exitCodes.done;
}

function writeProject(directory: string): string[] {
  const exists = (name: string): boolean =>
    lstatSync(join(directory, name), { throwIfNoEntry: false }) !== undefined;
  const contents = new Map<string, string | Buffer>(
    Object.entries(textFiles(schemaFrom(directory))),
  );
  for (const name of databaseFiles) contents.set(name, newDatabase());
  mkdirSync(directory, { recursive: true });
  // An old .mongrel/ holds logs that belong to other databases than these.
  const inTheWay = [...contents.keys(), '.mongrel'].filter(exists);
  if (inTheWay.length > 0) {
    throw new MongrelError('bad-input', `it already has ${inTheWay.join(', ')}`, {
      hint: 'init overwrites nothing, so name another folder',
    });
  }
  if (!exists('.gitignore')) contents.set('.gitignore', gitignore);
  for (const [name, content] of contents) {
    writeFileSync(join(directory, name), content, { flag: 'wx' });
  }
  return [...contents.keys()];
}

function newDatabase(): Buffer {
  const database = new Database(':memory:');
  try {
    return database.exec(schema).serialize();
  } finally {
    database.close();
  }
}
