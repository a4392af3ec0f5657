import { connect } from '../../../client/connect.js';
import { longRunningProject } from '../../cli/long-running-project.js';
import { runCli, runCliJson, spawnCli, startServer } from '../../support/cli.js';
import { until } from '../../support/wait.js';

test('status --follow tells of a run to its end, through the loss of its coordinator', async () => {
  const cwd = longRunningProject();
  const first = await startServer(['up'], { cwd });
  await runCli(['submit', 'lasting.tasl', 'pay', '--id', 'pay'], { cwd });
  const follower = spawnCli(['status', 'pay', '--follow'], { cwd });
  await until('it shows the wait', () => follower.output.stdout.includes('signal pay adjust'));
  await first.kill('SIGKILL');
  await until('it says so', () => follower.output.stderr.includes('No coordinator is up'));

  const second = await startServer(['up'], { cwd });
  const mongrel = await connect(second.address);
  await mongrel.signal('pay', 'adjust', '500');
  await mongrel.close();
  const { code, stdout } = await follower.exit;
  expect(code).toBe(1);
  expect(stdout.match(/committed +take/g)).toHaveLength(1);
  expect(stdout).toMatch(/signalled[^]*compensated +take[^]*run pay aborted: too much\n$/);
  const again = await runCliJson(['status', 'pay', '--follow'], { cwd });
  expect(again).toMatchObject({ code: 1, json: { id: 'pay', status: 'aborted' } });
});
