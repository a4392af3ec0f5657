import { requireSupportedNode } from '../../cli/node-version.js';
import { cliPath, packageRoot, spawnProcess } from '../support/cli.js';
import { readText } from './bank-project.js';

test('the command admits the versions that package.json does', () => {
  expect(JSON.parse(readText(packageRoot, 'package.json')).engines.node).toBe(
    '^20.19.0 || >=22.3.0',
  );
  for (const version of ['20.19.0', '22.3.0', '23.0.0', '24.1.0']) requireSupportedNode(version);
  for (const version of ['18.20.8', '20.18.3', '21.7.3', '22.2.0']) {
    expect(() => requireSupportedNode(version)).toThrow(`does not run on Node.js ${version}`);
  }
});

test('on another version it names those that work, and does nothing', async () => {
  const pretend = `data:text/javascript,Object.defineProperty(process.versions,'node',{value:'21.7.3'})`;
  const args = ['--import', pretend, cliPath, '--help'];
  expect(await spawnProcess(process.execPath, args, { cwd: packageRoot }).exit).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringMatching(/does not run on Node.js 21.7.3\n.*22.3 or later/),
  });
});
