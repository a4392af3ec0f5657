/** `up`, `coordinator` and `agent`, and commands that use them. */
import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { freeAddresses, killAll, runCli, runCliJson, spawnCli } from '../support/cli.js';
import { startServer, writeProject } from '../support/cli.js';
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

test('commands find `up` on a free port, and it replaces an agent that dies', async () => {
  const cwd = bankProject({ west: { url: '${WEST_URL}' } });
  const up = await startServer(['up'], { cwd, env: { WEST_URL: 'sqlite:west.db' } });
  // Without the variable, this can only work through the coordinator.
  expect((await runInProcess(['run', ...transfer('1.00')], { cwd })).code).toBe(0);

  const victim = up.agentPid('west');
  process.kill(victim, 'SIGKILL');
  await until('the agent is back', () => up.agentPid('west') !== victim);
  const starts = up.logs().filter((entry) => entry.database === 'west' && entry.address);
  expect(starts[1].address).toBe(starts[0].address);
  expect((await runInProcess(['run', ...transfer('2.00')], { cwd })).code).toBe(0);
  expect(balances(cwd)).toEqual(['97.00', '103.00']);

  const rival = await runCli(['up'], { cwd, env: { WEST_URL: 'sqlite:west.db' } });
  expect(rival.code).toBe(3);
  expect(rival.stderr).toContain(`coordinator is running, at ${up.address}`);

  expect(await up.kill('SIGTERM')).toMatchObject({ code: 0, stdout: `ready ${up.address}\n` });
  expect(readdirSync(join(cwd, '.mongrel')).filter((name) => name.endsWith('.json'))).toEqual([]);
});

test('agents end with an `up` that is killed, and its stale record misleads nobody', async () => {
  const cwd = bankProject();
  const killed = await startServer(['up'], { cwd });
  // This resolves only once the agents, which share its standard error, are gone too.
  expect((await killed.kill('SIGKILL')).signal).toBe('SIGKILL');

  const other = bankProject({ coordinator: { listen: killed.address } });
  await startServer(['up'], { cwd: other });
  const copy = bankProject();
  cpSync(join(other, '.mongrel'), join(copy, '.mongrel'), {
    recursive: true,
    filter: (path) => /(\.mongrel|coordinator-[^/]*)$/.test(path),
  });
  for (const folder of [cwd, copy]) {
    expect((await runInProcess(['run', ...transfer('1.00')], { cwd: folder })).code).toBe(0);
    expect(balances(folder)).toEqual(['99.00', '101.00']);
  }
  expect(balances(other)).toEqual(['100.00', '100.00']);
});

test('an interrupted run goes on at the coordinator, until it is aborted', async () => {
  const cwd = bankProject({ west: { lockTimeoutMs: 50 } });
  const up = await startServer(['up'], { cwd });
  const outsider = new Database(join(cwd, 'west.db')).exec('BEGIN IMMEDIATE');
  release(cwd);
  const running = spawnCli(['run', 'bank.tasl', 'slow', '--id', 'one'], { cwd });
  await until('it says what holds it up', () => /running +west.*lock/.test(running.output.stderr));
  const interrupted = await running.kill('SIGINT');
  expect(interrupted.code).toBe(3);
  expect(interrupted.stdout).toMatch(/^run one (running|waiting)/);
  expect(interrupted.stderr).toMatch(/carrying it on[^]*mongrel abort one/);
  expect(balances(cwd)).toEqual(['90.00', '100.00']);

  const aborted = await runCliJson(['abort', 'one'], { cwd });
  expect(aborted).toMatchObject({ code: 0, json: { status: 'aborted' } });
  expect(balances(cwd)).toEqual(['100.00', '100.00']);
  outsider.close();
  expect((await up.kill('SIGINT')).code).toBe(0);
});

test('a run whose coordinator dies is named, and is not started again embedded', async () => {
  const cwd = bankProject();
  const up = await startServer(['up'], { cwd });
  const running = runCliJson(['run', 'bank.tasl', 'slow'], { cwd });
  await untilHeld(cwd);
  await up.kill('SIGKILL');
  const { code, json } = await running;
  expect({ code, error: json.error.code }).toEqual({ code: 3, error: 'outcome-unknown' });
  expect(balances(cwd)).toEqual(['90.00', '100.00']);

  release(cwd);
  const again = await runCliJson(['run', 'bank.tasl', 'slow', '--id', json.id], { cwd });
  expect(again.json.status).toBe('committed');
  expect(balances(cwd)).toEqual(['90.00', '110.00']);
});

test('lone processes each need only their own part of the configuration', async () => {
  const [listen, eastAgent, westAgent] = await freeAddresses(3);
  const cwd = bankProject({
    coordinator: { listen },
    east: { url: '${EAST_URL}', steps: '${EAST_STEPS}', agent: eastAgent },
    west: { url: '${WEST_URL}', agent: westAgent },
  });
  const eastEnv = { EAST_URL: 'sqlite:east.db', EAST_STEPS: 'steps.mjs' };
  const westEnv = { WEST_URL: 'sqlite:west.db' };
  const [coordinator, east] = await Promise.all([
    startServer(['coordinator'], { cwd }),
    startServer(['agent', 'east'], { cwd, env: eastEnv }),
  ]);
  expect([coordinator.address, east.address]).toEqual([listen, eastAgent]);

  const refused = await runInProcess(['run', ...transfer('1.00')], { cwd });
  expect(refused.code).toBe(3);
  expect(refused.stderr).toMatch(new RegExp(`west.*${westAgent}`));

  const west = await startServer(['agent', 'west'], { cwd, env: westEnv });
  // A folder with no record of the coordinator finds it by the address in its configuration.
  const files = ['mongrel.yaml', 'bank.tasl'].map((name) => [name, readText(cwd, name)]);
  const elsewhere = writeProject(Object.fromEntries(files));
  expect((await runInProcess(['run', ...transfer('1.00')], { cwd: elsewhere })).code).toBe(0);
  expect((await coordinator.kill()).code).toBe(0);
  expect((await west.kill()).code).toBe(0);

  // Embedded, it dials east's agent, which is up, and runs west's itself.
  expect((await runCli(['run', ...transfer('2.00')], { cwd, env: westEnv })).code).toBe(0);
  expect(balances(cwd)).toEqual(['97.00', '103.00']);

  const twin = await runCli(['agent', 'east'], { cwd, env: eastEnv });
  expect(twin.code).toBe(3);
  expect(twin.stderr).toMatch(/^error: database east: .* in use/m);
});
