/** Real processes that are told to stop while a run is under way. */
import { connect } from '../../client/connect.js';
import { freeAddresses, killAll, startServer, type Server } from '../support/cli.js';
import { createDatabase, describeOn } from '../support/databases.js';
import { until } from '../support/wait.js';
import {
  balances,
  bankProject,
  readText,
  release,
  transfer,
  untilHeld,
} from '../cli/bank-project.js';
import { runInProcess } from '../cli/in-process.js';

afterEach(() => killAll());

const args = { from: 1, to: 1, amount: '1.00' };

async function clientOf(cwd: string, addresses: string | string[]) {
  const mongrel = await connect(addresses);
  await mongrel.define(readText(cwd, 'bank.tasl'));
  return mongrel;
}

async function beginDrain(server: Server) {
  server.child.kill('SIGTERM');
  await until('it drains', () => server.logs().some(({ msg }) => msg === 'draining'));
}

test('`up` refuses new runs, finishes those under way, and then stops', async () => {
  const cwd = bankProject({ coordinator: { drainMs: 60_000 } });
  const up = await startServer(['up'], { cwd });
  const mongrel = await clientOf(cwd, up.address);
  const slow = mongrel.run('slow', {}, { id: 'slow' });
  await untilHeld(cwd);
  await beginDrain(up);
  await expect(mongrel.run('transfer', args)).rejects.toMatchObject({ code: 'unreachable' });
  expect((await mongrel.status('slow')).status).toBe('running');
  release(cwd);
  expect((await slow).status).toBe('committed');
  expect((await up.exit).code).toBe(0);
  expect(balances(cwd)).toEqual(['90.00', '110.00']);
  await mongrel.close();
});

test('a second signal stops it at once, and the run is not lost', async () => {
  const cwd = bankProject({ coordinator: { drainMs: 3_600_000 } });
  const up = await startServer(['up'], { cwd });
  const mongrel = await clientOf(cwd, up.address);
  await mongrel.submit('slow', {}, { id: 'slow' });
  await untilHeld(cwd);
  await beginDrain(up);
  // Signals that come close together count as one.
  await until('it has ended', () => !up.child.kill('SIGTERM'));
  release(cwd);
  expect((await up.exit).code).toBe(143);
  await mongrel.close();
  expect((await runInProcess(['run', 'bank.tasl', 'slow', '--id', 'slow'], { cwd })).code).toBe(0);
  expect(balances(cwd)).toEqual(['90.00', '110.00']);
});

describeOn('postgres')('with the state in PostgreSQL', () => {
  test('coordinators share a folder, and callers move off one that drains', async () => {
    const state = await createDatabase('postgres');
    const [east, west] = await freeAddresses(2);
    const cwd = bankProject({
      coordinator: { state: state.url, drainMs: 60_000, leaseMs: 12_000, listen: undefined },
      east: { agent: east },
      west: { agent: west },
    });
    const coordinator = ['coordinator', '--listen', '127.0.0.1:0'];
    const [first, second, , westAgent] = await Promise.all(
      [coordinator, coordinator, ['agent', 'east'], ['agent', 'west']].map((words) =>
        startServer(words, { cwd }),
      ),
    );
    const lone = await clientOf(cwd, first.address);
    const both = await connect([first.address, second.address]);
    await lone.submit('slow', {}, { id: 'slow' });
    await untilHeld(cwd);
    await beginDrain(first);
    const refusal = { reason: 'no' };
    await expect(lone.run('refuse', refusal)).rejects.toMatchObject({ code: 'unreachable' });
    expect((await both.run('refuse', refusal)).status).toBe('aborted');
    expect(
      (await runInProcess(['run', 'bank.tasl', 'refuse', '--arg', 'reason=no'], { cwd })).code,
    ).toBe(1);

    // The run's next branch meets an agent that drains too. A run that is held up is left to others.
    await beginDrain(westAgent);
    release(cwd);
    expect((await westAgent.exit).code).toBe(0);
    await startServer(['agent', 'west'], { cwd });
    expect((await both.run('slow', {}, { id: 'slow' })).status).toBe('committed');
    expect((await first.exit).code).toBe(0);
    expect((await runInProcess(['run', ...transfer('1.00')], { cwd })).code).toBe(0);
    expect(balances(cwd)).toEqual(['89.00', '111.00']);
    await Promise.all([lone.close(), both.close(), killAll()]);
    await state.drop();
  });
});
