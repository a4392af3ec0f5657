import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { cliPath, packageRoot, spawnProcess } from '../../support/cli.js';
import { temporaryFolder } from '../../support/folders.js';
import { examples } from './support.js';

test("the README's first commands work, and no spec has a warning", async () => {
  const cwd = temporaryFolder();
  const filter = (path: string) => !/\.db|\.mongrel$/.test(path.slice(examples.length));
  cpSync(examples, cwd, { recursive: true, filter });
  mkdirSync(join(cwd, 'node_modules'));
  const driver = 'node_modules/better-sqlite3';
  symlinkSync(join(packageRoot, driver), join(cwd, driver));
  const [, block] = /```sh\n([^`]*)\n```/.exec(readFileSync(join(cwd, 'README.md'), 'utf8'))!;
  const script = block.replaceAll('npx mongrel', `node '${cliPath}'`);
  const { code, stdout, stderr } = await spawnProcess('sh', ['-ec', script], { cwd }).exit;
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.not.stringMatching(/warning/) });
  expect(stdout).toContain('10000');
});
