/** Commands with no coordinator up. */
import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { runCli, runCliJson, spawnCli, writeProject } from '../support/cli.js';
import { until } from '../support/wait.js';
import { balances, bankProject, query, readText, release } from '../cli/bank-project.js';
import { transfer, untilHeld } from '../cli/bank-project.js';
import { runInProcess } from '../cli/in-process.js';

test('run commits, with its result on standard output and its progress apart', async () => {
  const cwd = bankProject();
  expect(await runCli(['run', ...transfer('9.50'), '--id', 'one'], { cwd })).toMatchObject({
    code: 0,
    stdout: 'run one committed\nresult: {"balance":"90.50"}\n',
    stderr: '  committed    move (east, west)\n',
  });
  expect(balances(cwd)).toEqual(['90.50', '109.50']);
});

test('an id runs once, and status and list show what happened', async () => {
  const cwd = bankProject();
  const first = { id: 'one', status: 'committed', result: { balance: '99.00' }, reason: null };
  const send = (amount: string, id: string, to = 1) =>
    runCliJson(['run', ...transfer(amount, to), '--id', id], { cwd });
  expect((await send('1.00', 'one')).json).toEqual(first);
  expect((await send('1.00', 'one')).json).toEqual(first);
  expect((await runInProcess(['run', ...transfer('2.00'), '--id', 'one'], { cwd })).code).toBe(2);
  expect(await send('5.00', 'two', 7)).toMatchObject({
    code: 1,
    json: { status: 'aborted', result: null, reason: expect.stringContaining('no account 7') },
  });
  expect(balances(cwd)).toEqual(['99.00', '101.00']);

  const status = await runInProcess(['status', 'one'], { cwd });
  const all = await runInProcess(['list'], { cwd });
  const [aborted, some] = await Promise.all([
    runCliJson(['status', 'two'], { cwd }),
    runCliJson(['list', '--status', 'committed', '--limit', '5'], { cwd }),
  ]);
  expect(status.stdout).toContain(
    'east.withdraw(account: 1, amount: "1.00") -> {"balance":"99.00"}',
  );
  expect(aborted).toMatchObject({ code: 0, json: { status: 'aborted', interaction: 'transfer' } });
  expect(all.stdout).toMatch(/^ID .*\ntwo +transfer +aborted .*\none +transfer +committed /);
  expect(some.json).toMatchObject([first]);
  expect((await runInProcess(['abort', 'one'], { cwd })).code).toBe(2);
});

test('looking writes nothing, and list needs no URL or step library', async () => {
  const cwd = bankProject();
  const steps = await runInProcess(['steps'], { cwd });
  expect(steps.stdout).toMatch(/^undoable +west.withdraw\(account: int, amount: decimal\) -> /m);
  expect(existsSync(join(cwd, '.mongrel'))).toBe(false);

  const bare = bankProject({ east: { url: '${NO_SUCH}', steps: './none.mjs' } });
  expect(await runCliJson(['list'], { cwd: bare })).toMatchObject({ code: 0, json: [] });
  expect(existsSync(join(bare, '.mongrel'))).toBe(false);
});

test('check names protocols, with --config and --json on either side of the command', async () => {
  const folder = bankProject();
  const cwd = dirname(folder);
  const config = ['--config', join(basename(folder), 'mongrel.yaml')];
  const spec = join(basename(folder), 'bank.tasl');
  const before = await runCli(['--json', ...config, 'check', spec], { cwd });
  expect(JSON.parse(before.stdout).files[0].interactions[0].transactions).toMatchObject([
    { name: 'move', databases: ['east', 'west'], protocol: 'local-commit-first' },
  ]);
  const after = await runInProcess(['check', spec, ...config], { cwd });
  expect(after.code).toBe(0);
  expect(after.stdout).toMatch(/move +line 2 +east, west +local-commit-first, decided by /);
});

test('submit stores a run, abort cancels one, and the next run carries out the rest', async () => {
  const cwd = bankProject();
  const submitted = await runCliJson(['submit', ...transfer('1.00'), '--id', 'kept'], { cwd });
  expect(submitted).toMatchObject({ code: 0, json: { id: 'kept', status: 'running' } });
  expect(submitted.stderr).toMatch(/stored.*\n.*mongrel up/);
  expect(balances(cwd)).toEqual(['100.00', '100.00']);
  expect((await runInProcess(['run', ...transfer('2.00')], { cwd })).code).toBe(0);
  expect(balances(cwd)).toEqual(['97.00', '103.00']);

  await runInProcess(['submit', ...transfer('5.00'), '--id', 'dropped'], { cwd });
  const aborted = await runCliJson(['abort', 'dropped'], { cwd });
  expect(aborted).toMatchObject({ code: 0, json: { status: 'aborted' } });
  expect(balances(cwd)).toEqual(['97.00', '103.00']);
});

test('parallel runs wait for the project lock, and all commit', async () => {
  const cwd = bankProject();
  const runs = Array.from({ length: 4 }, () => runCli(['run', ...transfer('1.10')], { cwd }));
  expect(await Promise.all(runs)).toMatchObject(runs.map(() => ({ code: 0 })));
  expect(balances(cwd)).toEqual(['95.60', '104.40']);
});

test('a compensation that keeps failing exits 4, and retry finishes it', async () => {
  const cwd = bankProject();
  query(cwd, 'west', 'UPDATE accounts SET id = 9');
  const running = spawnCli(['run', 'bank.tasl', 'slow', '--id', 'stuck'], { cwd });
  await untilHeld(cwd);
  query(cwd, 'east', 'UPDATE accounts SET id = 9');
  release(cwd);
  const stuck = await running.exit;
  expect(stuck.code).toBe(4);
  expect(stuck.stdout).toMatch(/needs attention: .*no longer exists.*\n.*mongrel retry stuck/);

  query(cwd, 'east', 'UPDATE accounts SET id = 1');
  const retried = await runCliJson(['retry', 'stuck'], { cwd });
  expect(retried).toMatchObject({ code: 1, json: { status: 'aborted' } });
  expect(balances(cwd)).toEqual(['100.00', '100.00']);
});

test('Ctrl-C lets an embedded run end, and says how it did', async () => {
  const cwd = bankProject();
  const running = spawnCli(['run', 'bank.tasl', 'slow', '--id', 'one'], { cwd });
  await untilHeld(cwd);
  running.child.kill('SIGINT');
  await until('it has noticed', () => running.output.stderr.includes('interrupted'));
  release(cwd);
  expect(await running.exit).toMatchObject({ code: 0, stdout: 'run one committed\n' });
  expect(balances(cwd)).toEqual(['90.00', '110.00']);
});

test("terminal escapes in users' text are shown, not obeyed", async () => {
  const cwd = bankProject();
  const reason = '\u001b[2J\u009b31m\u202e\nrun x committed';
  const args = ['run', 'bank.tasl', 'refuse', '--arg', `reason=${reason}`, '--id', 'one'];
  const asJson = await runCliJson(args, { cwd });
  expect(asJson.json.reason).toContain(reason);
  expect(asJson.stderr).toContain('a step that logs');
  const exits: { stdout: string; stderr: string }[] = [asJson];
  for (const other of [args, ['status', 'one'], ['list'], ['status', reason]]) {
    exits.push(await runInProcess(other, { cwd }));
  }
  for (const exit of exits) {
    const printed = exit.stdout + exit.stderr;
    expect(printed).toContain('\\u001b[2J\\u009b');
    expect(printed.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
    expect(printed).not.toMatch(/^run x committed/m);
  }
});

test('a project saved by Windows tools runs, and a lone interaction needs no name', async () => {
  const cwd = bankProject();
  const asSaved = (text: string, encoding: BufferEncoding): Buffer =>
    Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, encoding);
  const spec =
    'interaction 送金(größe: decimal) {\n\teast.withdraw(account: 1, amount: größe)\n}\n';
  const files = {
    'mongrel.yaml': asSaved(readText(cwd, 'mongrel.yaml'), 'utf16le'),
    'steps.mjs': asSaved(readText(cwd, 'steps.mjs'), 'utf8'),
    'my spec.tasl': asSaved(spec, 'utf16le'),
  };
  writeProject(files, cwd);
  const argument = 'größe=2.50'.normalize('NFD');
  expect((await runCli(['run', 'my spec.tasl', '--arg', argument], { cwd })).code).toBe(0);
  expect(balances(cwd)).toEqual(['97.50', '100.00']);
});
