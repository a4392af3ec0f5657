/** The example's README and the manual, through the command line. */
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { query } from '../../cli/bank-project.js';
import { cliPath, packageRoot, runCliJson, spawnProcess } from '../../support/cli.js';
import { temporaryFolder } from '../../support/folders.js';

function blocksOf(file: string, language: string): string[] {
  const fenced = new RegExp(`^\`\`\`${language}\\n([^]*?)^\`\`\``, 'gm');
  const text = readFileSync(join(packageRoot, file), 'utf8');
  return [...text.matchAll(fenced)].map((match) => match[1]);
}

function copyExample(): string {
  const cwd = temporaryFolder();
  const filter = (path: string) => !/\.db|\.mongrel$/.test(path.slice(packageRoot.length));
  cpSync(join(packageRoot, 'examples/patterns'), cwd, { recursive: true, filter });
  mkdirSync(join(cwd, 'node_modules'));
  const driver = 'node_modules/better-sqlite3';
  symlinkSync(join(packageRoot, driver), join(cwd, driver));
  return cwd;
}

async function expectToWork(line: string, cwd: string): Promise<void> {
  const command = line.replace(/^(npx )?mongrel/, `node '${cliPath}'`);
  const exit = await spawnProcess('sh', ['-ec', command], { cwd }).exit;
  const code = Number(/# exits (\d)/.exec(line)?.[1] ?? 0);
  expect({ line, ...exit }).toMatchObject({ code, stderr: expect.not.stringMatching(/warning/) });
}

test("the example's README works", async () => {
  const cwd = copyExample();
  const [commands] = blocksOf('examples/patterns/README.md', 'sh');
  for (const line of commands.trim().split('\n')) await expectToWork(line, cwd);
  const tickets = query(cwd, 'airline', `SELECT flight || ' ' || status FROM tickets`);
  expect(tickets).toEqual(['XX101 booked', 'XX303 cancelled']);
  expect(query(cwd, 'rail', 'SELECT customer FROM tickets')).toEqual(['Bob Sample']);
  expect(query(cwd, 'hotel', 'SELECT status FROM stays')).toEqual([
    'booked',
    'booked',
    'cancelled',
  ]);
  expect(query(cwd, 'cars', 'SELECT status FROM rentals')).toEqual(['booked', 'cancelled']);
});

test("the manual's patterns run in the example's project", async () => {
  const cwd = copyExample();
  const sources = blocksOf('docs/patterns.md', 'pat');
  expect(sources).toHaveLength(3);
  for (const source of sources) {
    writeFileSync(join(cwd, `${/START_PATTERN (\w+)/.exec(source)![1]}.pat`), source);
  }
  await expectToWork('node setup.mjs', cwd);
  await expectToWork('mongrel check stay.pat travel.pat hold.pat', cwd);
  await expectToWork(blocksOf('docs/patterns.md', 'sh')[0], cwd);
  const run = (file: string, ...args: string[]) =>
    runCliJson(['run', file, ...['customer=Ann', ...args].flatMap((arg) => ['--arg', arg])], {
      cwd,
    });
  expect((await run('travel.pat', 'city=Vienna', 'limit=200')).json.status).toBe('committed');
  expect((await run('hold.pat', 'flight=XX303')).json.status).toBe('committed');
  expect(query(cwd, 'hotel', 'SELECT hotel FROM stays')).toEqual(['Sample Inn']);
  expect(query(cwd, 'rail', 'SELECT train FROM tickets')).toEqual(['R40']);
  expect(query(cwd, 'airline', 'SELECT flight FROM tickets')).toEqual(['XX303']);
});
