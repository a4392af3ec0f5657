import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { lockDirectory } from '../../host/directory-lock.js';
import { packageRoot, spawnProcess } from '../support/cli.js';
import { temporaryFolder } from '../support/folders.js';
import { until } from '../support/wait.js';

const takers = {
  whole: `(await import('./dist/host/directory-lock.js')).lockDirectory(process.argv[1])`,
  // As version 0.1.0 does, and as a process in another container in effect does.
  fileOnly: `new (await import('better-sqlite3')).default(process.argv[1] + '/lock', { timeout: 0 })
    .exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE')`,
};

function argsOf(taker: keyof typeof takers, directory: string, then = ''): string[] {
  const take = `try { globalThis.lock = ${takers[taker]}; console.log('taken') } catch (error) { console.log(error.code) }`;
  return ['--input-type=module', '-e', take + then, directory];
}

/** This process runs no timer meanwhile. */
function tryElsewhere(taker: keyof typeof takers, directory: string): string {
  const options = { cwd: packageRoot, encoding: 'utf8' } as const;
  return spawnSync(process.execPath, argsOf(taker, directory), options).stdout.trim();
}

(process.platform === 'linux' ? test : test.skip)(
  'a read by its holder drops no lock',
  async () => {
    const directory = temporaryFolder();
    const lock = lockDirectory(directory);
    expect(tryElsewhere('fileOnly', directory)).toBe('SQLITE_BUSY');
    readFileSync(join(directory, 'lock'));
    expect(tryElsewhere('whole', directory)).toBe('in-use');
    await until('the file is locked again', () => tryElsewhere('fileOnly', directory) !== 'taken');
    expect(tryElsewhere('fileOnly', directory)).toBe('SQLITE_BUSY');
    lock.release();
    expect(tryElsewhere('whole', directory)).toBe('taken');
  },
);

test.each(['whole', 'fileOnly'] as const)(
  'a holder (%s) excludes until it is killed',
  async (taker) => {
    const directory = temporaryFolder();
    const args = argsOf(taker, directory, 'setInterval(() => {}, 1000)');
    const holder = spawnProcess(process.execPath, args, { cwd: packageRoot });
    await until('it has the lock', () => holder.output.stdout === 'taken\n');
    expect(() => lockDirectory(directory)).toThrow('is in use by another Mongrel process');
    await holder.kill('SIGKILL');
    lockDirectory(directory).release();
  },
);
