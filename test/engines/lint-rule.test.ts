/** The ESLint rule that keeps tests of an engine's name inside engines/. */
import { spawnSync } from 'node:child_process';

const branchings = [
  "if (db.engine === 'native') run();",
  "if ('mysql' !== db.engine) run();",
  "switch (db.engine) { case 'sqlite': run(); }",
  "if (db.url.startsWith('postgresql://')) run();",
  "if (['mysql'].includes(db.engine)) run();",
  'if (/^native:/.test(db.url)) run();',
  '({ postgres: run })[db.engine]();',
];

function linesRefusedIn(file: string): number[] {
  const args = ['--format=json', '--stdin', `--stdin-filename=${file}`];
  const input = [...branchings, "if (db.storage === 'folder') run('sqlite:east.db');"].join('\n');
  const { stdout } = spawnSync('node_modules/.bin/eslint', args, { input, encoding: 'utf8' });
  const messages: { ruleId: string; line: number }[] = JSON.parse(stdout)[0].messages;
  return messages.filter(({ ruleId }) => ruleId === 'no-restricted-syntax').map(({ line }) => line);
}

test("every way of branching on an engine's name is refused outside engines/", () => {
  expect(linesRefusedIn('admin/sample.js')).toEqual(branchings.map((_, index) => index + 1));
});

test('the same code is allowed inside engines/', () => {
  expect(linesRefusedIn('engines/sample.js')).toEqual([]);
});
