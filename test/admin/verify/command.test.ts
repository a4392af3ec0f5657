/** `mongrel verify` as a user runs it. */
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { runCli, runCliJson, spawnCli, startServer, writeProject } from '../../support/cli.js';
import type { ProcessOptions, Running } from '../../support/cli.js';
import { createDatabase, testOn, type TestDatabase } from '../../support/databases.js';
import { temporaryFolder } from '../../support/folders.js';
import { until } from '../../support/wait.js';
import { expectNoTrace, tablesOf } from './support.js';

const slowMs = 120_000;

interface Project extends ProcessOptions {
  readonly temporary: string;
}

function projectOf(databases: Record<string, { url: string }>, coordinator = {}): Project {
  const entries = Object.entries(databases).map(([name, { url }]) => [
    name,
    { url, steps: './steps.mjs' },
  ]);
  const cwd = writeProject({
    'mongrel.yaml': {
      coordinator: { listen: '127.0.0.1:0', ...coordinator },
      databases: Object.fromEntries(entries),
    },
    'steps.mjs': 'export default { steps: { touch: { retriable: true, run() {} } } };',
    'touch.tasl': 'interaction touch() { transaction { east.touch() west.touch() } }',
  });
  const temporary = temporaryFolder();
  return { cwd, env: { TMPDIR: temporary }, temporary };
}

/** Gives the name of east's scratch table, once its first list has grown. */
async function underLoad(running: Running, east: TestDatabase): Promise<string> {
  const table = await until(
    'it names its table',
    () => /east: table (\w+)/.exec(running.output.stderr)?.[1],
  );
  const grown = `SELECT id FROM ${table} WHERE id > 8 AND items <> ''`;
  await until('keys have retired', async () => (await east.query(grown)).length > 0);
  return table;
}

test.each([
  [['--commits', 'many'], '--commits: expected a whole number from 1 to 200000'],
  [['--clients', '1'], '--clients: expected a whole number from 2 to 256'],
  [['--mode', 'normal-comit'], 'did you mean "normal-commit"?'],
  [['--outside-level', 'default,read-comitted'], 'did you mean "read-committed"?'],
  [['--migrations', 'some'], '--migrations: expected a whole number from 0 to 10000'],
  [['eats'], 'there is no database "eats"'],
  [['east', 'east'], 'the database east is named twice'],
])('%j is bad input, and touches nothing', async (args, message) => {
  const project = projectOf({ east: { url: 'sqlite:east.db' } });
  const { code, stderr } = await runCli(['verify', ...args], project);
  expect(stderr).toContain(message);
  expect(code).toBe(2);
  expect(readdirSync(project.cwd).sort()).toEqual(['mongrel.yaml', 'steps.mjs', 'touch.tasl']);
});

testOn('postgres', 'mysql')(
  'runs beside a live up, in a mode of its own, and leaves only what was there',
  async () => {
    const [east, west] = [await createDatabase('postgres'), await createDatabase('mysql')];
    const project = projectOf({ east, west });
    const up = await startServer(['up'], { cwd: project.cwd });
    const owners = await east.query('SELECT * FROM mongrel_owners');
    const args = ['--commits', '250', '--mode', 'certifier-commit', '--seed', '7', '--json'];
    const running = spawnCli(['verify', ...args], project);
    await underLoad(running, east);
    expect((await runCli(['run', 'touch.tasl'], { cwd: project.cwd })).code).toBe(0);

    const { code, stdout } = await running.exit;
    expect(JSON.parse(stdout)).toMatchObject({
      verdict: 'clean',
      mode: 'certifier-commit',
      seed: 7,
      databases: ['east', 'west'],
      commits: 250,
      levels: [
        { level: 'default', checked: 'global', commits: 125 },
        { level: 'serializable', checked: 'all', commits: 125 },
      ],
      findings: [],
      leftovers: [],
      historyFile: null,
    });
    expect(code).toBe(0);
    expect(await east.query('SELECT * FROM mongrel_owners')).toEqual(owners);
    expect((await tablesOf(west)).filter((name) => name.includes('verify'))).toEqual([]);
    expect(readdirSync(project.temporary)).toEqual([]);
    expect((await up.kill()).code).toBe(0);
  },
  slowMs,
);

testOn('postgres', 'mysql')(
  'Ctrl-C claims no success, and leaves nothing behind',
  async () => {
    const [east, west] = [await createDatabase('postgres'), await createDatabase('mysql')];
    const project = projectOf({ east, west });
    const running = spawnCli(['verify', '--commits', '20000'], project);
    await underLoad(running, east);
    const { code, stdout } = await running.kill('SIGINT');
    expect(stdout).toContain('the run was interrupted');
    expect(code).toBe(3);
    for (const database of [east, west]) await expectNoTrace(database);
    expect(readdirSync(project.temporary)).toEqual([]);
  },
  slowMs,
);

testOn('postgres', 'mysql')(
  'an error in mid-run leaves nothing behind',
  async () => {
    const [east, west] = [await createDatabase('mysql'), await createDatabase('postgres')];
    const project = projectOf({ east, west });
    const running = spawnCli(['verify', '--commits', '2000'], project);
    await east.query(`DELETE FROM ${await underLoad(running, east)} WHERE id > 25`);
    const { code, stderr } = await running.exit;
    expect(stderr).toMatch(/error: .*row \d+ of mongrel_verify_\w+ is gone/);
    expect(code).toBe(3);
    for (const database of [east, west]) await expectNoTrace(database);
    expect(readdirSync(project.temporary)).toEqual([]);
  },
  slowMs,
);

test('a database that cannot be opened is named, and the others are cleaned', async () => {
  const east = await createDatabase('sqlite');
  const project = projectOf({ east, west: { url: 'sqlite:no/such/folder.db' } });
  const { code, json } = await runCliJson(['verify'], project);
  expect(json.error).toMatchObject({
    code: 'unreachable',
    message: expect.stringContaining('west'),
  });
  expect(code).toBe(3);
  await expectNoTrace(east);
});

test('a short run on one named database is inconclusive, in the configured mode', async () => {
  const databases = { east: await createDatabase('sqlite'), west: { url: 'sqlite:west.db' } };
  const project = projectOf(databases, { mode: 'normal-begin' });
  const { code, json } = await runCliJson(
    ['verify', 'east', '--commits', '20', '--outside-level', 'mixed', '--migrations', '2'],
    project,
  );
  expect(json).toMatchObject({
    verdict: 'inconclusive',
    mode: 'normal-begin',
    databases: ['east'],
    levels: [{ level: 'mixed', checked: 'all', commits: 20 }],
    migrations: { east: expect.any(Number) },
  });
  expect(json.doubts).toContain('commits: 20, where 200 are needed');
  expect(code).toBe(3);
  expect(readdirSync(project.cwd)).not.toContain('west.db');
});

testOn('postgres')(
  'an anomaly is explained, exits 1, and its history is kept',
  async () => {
    const east = await createDatabase('postgres');
    const project = projectOf({ east });
    const running = spawnCli(['verify', '--commits', '20000'], project);
    const table = await underLoad(running, east);
    await east.query(`UPDATE ${table} SET items = items || ' 999999999' WHERE id = 0`);
    const { code, stdout, stderr } = await running.kill('SIGINT');
    expect(stdout).toMatch(/unwritten-value, .*\n .*east\/0 .*: nobody appended 999999999 to it\./);
    expect(code).toBe(1);
    const file = /the history is kept in (\S+)/.exec(stderr)![1];
    const { history } = JSON.parse(readFileSync(join(project.cwd, file), 'utf8'));
    expect(history.finalLists['east/0']).toContain(999999999);
  },
  slowMs,
);

test(
  'a native database is stood in for by a scratch directory',
  async () => {
    const databases = {
      east: { url: 'native:east?scheduler=to' },
      west: { url: 'native:west' },
    };
    const project = projectOf(databases);
    const { code, stdout } = await runCli(['verify', '--commits', '250'], project);
    expect(stdout).toContain('No anomaly was found.');
    expect(code).toBe(0);
    expect(readdirSync(project.cwd).sort()).toEqual(['mongrel.yaml', 'steps.mjs', 'touch.tasl']);
    expect(readdirSync(project.temporary)).toEqual([]);
  },
  slowMs,
);
