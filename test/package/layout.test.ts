/** The linter holds the layout: it is run, with this project's rules, on a tree of small files. */
import { copyFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { packageRoot, spawnProcess, writeProject } from '../support/cli.js';

type Import = [from: string, to: string, rule?: string];

const imports: Import[] = [
  ['cli/a', 'admin/b'],
  ['runtime/a', 'coordinator/open'],
  ['runtime/b', 'engines/registry'],
  ['coordinator/executor/a', 'coordinator/commit/b'],
  ['coordinator/state/a', 'drivers/b'],
  ['engines/registry', 'engines/mysql/b'],
  ['engines/mysql/a', 'engines/sql/b'],
  ['engines/native/a', 'logger/b'],
  ['tasl-lang/a', 'values/b'],
  ['index', 'cli/b', 'imports-of-index'],
  ['runtime/c', 'cli/b', 'imports-of-runtime'],
  ['admin/a', 'cli/b', 'imports-of-admin'],
  ['coordinator/api/a', 'agent/open', 'imports-of-coordinator'],
  ['agent/branches/a', 'coordinator/open', 'imports-of-agent'],
  ['tasl-lang/b', 'host/b', 'imports-of-tasl-lang'],
  ['values/a', 'test/b', 'imports-of-values'],
  ['coordinator/commit/a', 'coordinator/runs/b', 'layers-of-coordinator'],
  ['coordinator/state/b', 'coordinator/open', 'layers-of-coordinator'],
  ['agent/enforcers/a', 'agent/branches/b', 'layers-of-agent'],
  ['agent/unplanned/a', 'values/b', 'every-file-of-agent-has-a-layer'],
  ['unplanned/a', 'values/b', 'every-folder-has-a-rule'],
  ['coordinator/order/a', 'drivers/b', 'only-the-state-store-uses-drivers'],
  ['engines/sqlite/a', 'logger/b', 'only-the-native-engine-uses-the-logger'],
  ['testing/a', 'engines/mysql/b', 'engines-are-reached-through-the-registry'],
  ['engines/shared/a', 'engines/mysql/b', 'engines-are-reached-through-the-registry'],
  ['engines/postgres/a', 'engines/mysql/b', 'no-engine-imports-another'],
];

/** Every import is of a type alone, which is the kind that is easiest to overlook. */
async function lint(all: Import[]) {
  const files: Record<string, string> = {};
  for (const [, to] of all) files[`${to}.ts`] = 'export type Own = 1;\n';
  for (const [from, to] of all) {
    const path = `./${relative(dirname(from), to)}.js`;
    files[`${from}.ts`] =
      `import type { Own as Other } from '${path}';\nexport type Own = [Other];\n`;
  }
  const cwd = writeProject(files);
  copyFileSync(join(packageRoot, '.dependency-cruiser.cjs'), join(cwd, '.dependency-cruiser.cjs'));
  const linter = join(packageRoot, 'node_modules/.bin/depcruise');
  return spawnProcess(process.execPath, [linter, '.', '--exclude', 'node_modules'], { cwd }).exit;
}

test('each import that the layout forbids fails under its own rule, and no other import does', async () => {
  const { code, stdout } = await lint(imports);
  const reported = [...stdout.matchAll(/error (\S+): (\S+)\.ts → (\S+)\.ts/g)];
  expect(reported.map(([, rule, from, to]) => [from, to, rule]).sort()).toEqual(
    imports.filter(([, , rule]) => rule !== undefined).sort(),
  );
  expect(code).not.toBe(0);
});

test('a circle of type imports fails', async () => {
  const { code, stdout } = await lint([
    ['host/a', 'host/b'],
    ['host/b', 'host/a'],
  ]);
  expect(stdout).toContain('error no-cycles: host/a.ts');
  expect(code).not.toBe(0);
});
