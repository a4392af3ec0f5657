/** The commands that act on a run, with no coordinator up. */
import { runCliJson, spawnCli } from '../support/cli.js';
import { balances, query, release, untilHeld } from './bank-project.js';
import { runInProcess } from './in-process.js';
import { longRunningProject, startWaiting } from './long-running-project.js';

async function projectWithWaiting(name: string): Promise<string> {
  const cwd = longRunningProject();
  await (await startWaiting(cwd, name)).kill('SIGINT');
  return cwd;
}

async function expectRefusal(cwd: string, args: string[], cause: RegExp): Promise<void> {
  const { code, stdout, stderr } = await runInProcess(args, { cwd });
  expect({ args, code, stdout }).toEqual({ args, code: 2, stdout: '' });
  expect(stderr).toMatch(cause);
}

test('each carries the run on until it waits or ends, and is in its history', async () => {
  const cwd = await projectWithWaiting('pay');
  const act = (...args: string[]) => runCliJson(args, { cwd });
  const waitingWith = (reason: string) => ({ code: 0, json: { status: 'waiting', reason } });
  const paused = { code: 0, json: { status: 'paused' } };

  expect(await act('pause', 'pay')).toMatchObject(paused);
  expect(await act('signal', 'pay', 'adjust', '-2.50')).toMatchObject(paused);
  expect(balances(cwd)).toEqual(['90.00', '100.00']);
  expect(await act('resume', 'pay')).toMatchObject(waitingWith('waiting for the signal done'));
  expect(await act('retry', 'pay', 'give')).toMatchObject(
    waitingWith('waiting for the signal done'),
  );
  expect(await act('signal', 'pay', 'done')).toMatchObject({
    code: 0,
    json: { id: 'pay', status: 'committed', result: '-2.50', reason: null },
  });
  expect(balances(cwd)).toEqual(['90.00', '107.50']);

  const { stdout } = await runInProcess(['status', 'pay'], { cwd });
  expect(stdout.match(/(?<=^ {2}\S+Z {2})\w+/gm)).toEqual([
    ...['committed', 'paused', 'signalled', 'resumed', 'committed'],
    ...['replanned', 'compensated', 'committed', 'signalled'],
  ]);
});

test('a signal that cannot be taken is refused, and one that fails the run exits 1', async () => {
  const cwd = await projectWithWaiting('pay');
  await expectRefusal(cwd, ['signal', 'pay', 'adjust', 'much'], /signal adjust: .*decimal/);
  await expectRefusal(cwd, ['signal', 'pay', 'adjust'], /signal adjust/);
  await expectRefusal(cwd, ['signal', 'pay', 'done', '1'], /signal done takes no value/);
  await expectRefusal(cwd, ['signal', 'pay', 'ajust', '1'], /no signal "ajust"\n.*"adjust"/);
  await expectRefusal(cwd, ['signal', 'nobody', 'done'], /there is no run "nobody"/);
  await expectRefusal(cwd, ['resolve', 'pay', '--retry'], /needs no attention/);
  const failed = await runCliJson(['signal', 'pay', 'adjust', '500'], { cwd });
  expect(failed).toMatchObject({ code: 1, json: { status: 'aborted', reason: 'too much' } });
  await expectRefusal(cwd, ['signal', 'pay', 'done'], /run pay has ended \(aborted\)/);
  expect(balances(cwd)).toEqual(['100.00', '100.00']);
});

test('an abort after the pivot is refused, and the run can still finish', async () => {
  const cwd = await projectWithWaiting('burn');
  await expectRefusal(cwd, ['abort', 'burn'], /cannot be aborted: it is past its pivot west.burn/);
  expect((await runCliJson(['signal', 'burn', 'go'], { cwd })).json.status).toBe('committed');
  expect(balances(cwd)).toEqual(['100.00', '0.00']);
});

test('resolve marks a compensation as done by hand, and keeps the note', async () => {
  const cwd = longRunningProject();
  query(cwd, 'west', 'UPDATE accounts SET id = 9');
  const running = spawnCli(['run', 'bank.tasl', 'slow', '--id', 'stuck'], { cwd });
  await untilHeld(cwd);
  query(cwd, 'east', 'UPDATE accounts SET id = 9');
  release(cwd);
  expect(await running.exit).toMatchObject({
    code: 4,
    stdout: expect.stringContaining('mongrel resolve stuck'),
  });

  const resolved = await runCliJson(['resolve', 'stuck', '--done', '--note', 'in cash'], { cwd });
  expect(resolved).toMatchObject({ code: 1, json: { status: 'aborted' } });
  expect(balances(cwd)).toEqual(['90.00', '100.00']);
  const { stdout } = await runInProcess(['status', 'stuck'], { cwd });
  expect(stdout).toMatch(/attention .*\n.*resolved .*: in cash\n.*compensated .*: done by hand/);
});
