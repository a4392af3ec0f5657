/** An embedded `run` that waits, and the commands that come from a second terminal meanwhile. */
import { killAll, runCli, runCliJson, spawnCli } from '../support/cli.js';
import { until } from '../support/wait.js';
import { balances, release, transfer, untilHeld } from './bank-project.js';
import { runInProcess } from './in-process.js';
import { addressRecords, longRunningProject, startWaiting } from './long-running-project.js';

afterEach(() => killAll());

test('it says what it waits for, and serves other commands until its run ends', async () => {
  const cwd = longRunningProject();
  const server = await startWaiting(cwd, 'pay');
  expect(server.output.stderr).toBe(
    [
      '  committed    take (east)',
      '  waiting      for the signal adjust',
      '    to send it: mongrel signal pay adjust [VALUE]\n',
    ].join('\n'),
  );
  const [status, other, backup] = await Promise.all([
    runCli(['status', 'pay'], { cwd }),
    runCli(['run', ...transfer('1.00')], { cwd }),
    runCli(['backup', 'copy'], { cwd }),
  ]);
  expect(status.stdout).toMatch(/^run pay waiting for the signal adjust\nto send it: /);
  expect([other, backup]).toMatchObject([{ code: 0 }, { code: 0 }]);

  expect((await runInProcess(['signal', 'pay', 'adjust', '-5'], { cwd })).code).toBe(0);
  expect((await runInProcess(['signal', 'pay', 'done'], { cwd })).code).toBe(0);
  expect(await server.exit).toMatchObject({ code: 0, stdout: 'run pay committed\nresult: "-5"\n' });
  expect(balances(cwd)).toEqual(['89.00', '106.00']);
  expect(addressRecords(cwd)).toEqual([]);
});

test('the abort that ends it is answered too', async () => {
  const cwd = longRunningProject();
  const server = await startWaiting(cwd, 'pay');
  const aborted = await runCliJson(['abort', 'pay'], { cwd });
  expect(aborted).toMatchObject({ code: 0, json: { status: 'aborted' } });
  expect((await server.exit).code).toBe(1);
  expect(balances(cwd)).toEqual(['100.00', '100.00']);
});

test('runs that it serves carry on by themselves, when it ends and when it is killed', async () => {
  const cwd = longRunningProject();
  const server = await startWaiting(cwd, 'ask', 'first');
  const second = await startWaiting(cwd, 'ask', 'second');
  await runInProcess(['signal', 'first', 'go'], { cwd });
  expect((await server.exit).code).toBe(0);

  await until('the second serves', () => addressRecords(cwd).length > 0);
  const third = await startWaiting(cwd, 'ask', 'third');
  await second.kill('SIGKILL');
  expect((await runCli(['signal', 'third', 'go'], { cwd })).code).toBe(0);
  const { code, stderr } = await third.exit;
  expect(code).toBe(0);
  expect(stderr.match(/committed +east/g)).toHaveLength(1);
  expect((await runCliJson(['signal', 'second', 'go'], { cwd })).json.status).toBe('committed');
  expect(balances(cwd)).toEqual(['97.00', '103.00']);
});

test("another's run that is in a step when it ends is finished, once", async () => {
  const cwd = longRunningProject();
  const server = await startWaiting(cwd, 'ask');
  const client = runCliJson(['run', 'bank.tasl', 'slow'], { cwd });
  await untilHeld(cwd);
  server.child.kill('SIGINT');
  await until('it stops serving', () => addressRecords(cwd).length === 0);
  release(cwd);
  expect(await client).toMatchObject({ code: 0, json: { status: 'committed' } });
  expect((await server.exit).code).toBe(3);
  expect(balances(cwd)).toEqual(['89.00', '110.00']);
});

test('Ctrl-C leaves the run stored, and the command that it prints carries on', async () => {
  const cwd = longRunningProject();
  const { code, stdout, stderr } = await (await startWaiting(cwd, 'ask')).kill('SIGINT');
  expect(code).toBe(3);
  expect(stdout).toBe(
    'run ask waiting for the signal go\nto send it: mongrel signal ask go [VALUE]\n',
  );
  const [, again] = /to carry on: +mongrel (.*)/.exec(stderr) ?? [];
  const running = spawnCli([...again.split(' '), '--json'], { cwd });
  await until('it asks again', () => running.output.stderr.includes('mongrel signal ask go'));
  await runInProcess(['signal', 'ask', 'go'], { cwd });
  expect(JSON.parse((await running.exit).stdout).status).toBe('committed');
  expect(balances(cwd)).toEqual(['99.00', '101.00']);
});

test('a run that meets an exclusion is refused, or queues until it is lifted', async () => {
  const cwd = longRunningProject();
  const server = await startWaiting(cwd, 'audit');
  const refused = await runCliJson(['run', ...transfer('1.00'), '--on-conflict', 'refuse'], {
    cwd,
  });
  expect(refused.code).toBe(1);
  expect(refused.json.reason).toContain('excluded by run audit');
  await server.kill('SIGINT');

  // Now it is the queued run that holds the state, and must let the signal in.
  const queued = spawnCli(['run', ...transfer('2.00')], { cwd });
  await until('it queues', () => queued.output.stderr.includes('excluded by run audit'));
  expect(balances(cwd)).toEqual(['100.00', '100.00']);
  expect((await runInProcess(['signal', 'audit', 'go'], { cwd })).code).toBe(0);
  expect((await queued.exit).code).toBe(0);
  expect(balances(cwd)).toEqual(['98.00', '102.00']);
});
