/** The commands, the health service, the metrics and the console all tell of the same trouble. */
import { renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { askHealth } from '../../../proto/health.js';
import { findingsOf, projectOf, troubles } from '../../admin/doctor/support.js';
import { freeAddresses, runCli, startServer, type Server } from '../../support/cli.js';
import { until } from '../../support/wait.js';

const token = 'a-token-for-this-test';
const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
const matching = (pattern: RegExp) => expect.stringMatching(pattern);

let addresses: Record<string, string>;
let [file, cwd] = ['', ''];
let up: Server;

beforeAll(async () => {
  const [listen, metrics, page, agent, agentMetrics] = await freeAddresses(5);
  addresses = { metrics, page, agent, agentMetrics };
  const settings = { agent: { address: agent, metrics: agentMetrics, tokens: token } };
  file = projectOf(
    { east: { url: 'sqlite:east.db', settings }, north: { url: 'native:north' } },
    { listen, metrics, console: page, tokens: token },
  );
  cwd = dirname(file);
  up = await startServer(['up'], { cwd });
});
afterAll(() => up.kill('SIGKILL'));

async function scrape(address: string): Promise<string[]> {
  const response = await fetch(`http://${address}/metrics`, { headers });
  expect(response.status).toBe(200);
  return (await response.text()).split('\n');
}

/** A loaded machine can make a probe miss its time, so each is asked until it has the cause. */
const untilScraped = (address: string, line: string) =>
  until(line, async () => (await scrape(address)).includes(line));

const untilFound = (check: string, pattern: RegExp) =>
  until(`doctor finds ${pattern}`, async () =>
    troubles(await findingsOf(file, check)).find(({ message }) => pattern.test(message)),
  );

test('a log and a native store that have stopped', async () => {
  const folders = [join(cwd, '.mongrel/agents/east'), join(cwd, 'north')];
  for (const folder of folders) renameSync(folder, `${folder}.aside`);
  const cause = /the log in .*east has stopped: .* was deleted or moved away/;
  const fix = /put the right folder in place/;

  expect(await askHealth('it', addresses.agent)).toMatchObject({
    state: 'log-stopped',
    cause: expect.not.stringContaining(cwd),
  });
  const { code, stderr } = await runCli(['health', 'east'], { cwd });
  expect([code, stderr, stderr]).toEqual([3, matching(cause), matching(fix)]);
  expect(await untilFound('agent', cause)).toMatchObject({ level: 'error', mend: [matching(fix)] });
  expect(await untilFound('agent', /native engine has stopped/)).toMatchObject({
    subject: 'database north',
    level: 'error',
  });
  expect(await scrape(addresses.agentMetrics)).toEqual(
    expect.arrayContaining([
      'mongrel_agent_health{database="east",state="serving"} 0',
      'mongrel_agent_health{database="east",state="log-stopped"} 1',
    ]),
  );
  await untilScraped(addresses.metrics, 'mongrel_database_up{database="east"} 0');
  await until('the console has the cause and the way out', async () => {
    const request = { method: 'POST', headers, body: '{}' };
    const response = await fetch(`http://${addresses.page}/api/databases`, request);
    const [{ trouble }] = (await response.json()) as any;
    return cause.test(trouble) && fix.test(trouble);
  });

  for (const folder of folders) renameSync(`${folder}.aside`, folder);
  for (const name of ['east', 'north'])
    await untilScraped(addresses.metrics, `mongrel_database_up{database="${name}"} 1`);
});

test('a state store that has gone leaves the other metrics', async () => {
  await untilScraped(addresses.metrics, 'mongrel_state_store_up 1');
  const state = join(cwd, '.mongrel/state.db');
  renameSync(state, `${state}.aside`);
  const lines = await scrape(addresses.metrics);
  expect(lines).toEqual(
    expect.arrayContaining([
      'mongrel_state_store_up 0',
      'mongrel_runs_in_flight 0',
      matching(/^mongrel_branches_in_doubt/),
    ]),
  );
  expect(lines).not.toContainEqual(matching(/^mongrel_runs_unfinished/));
  expect(await runCli(['health'], { cwd })).toMatchObject({
    code: 3,
    stderr: matching(/cannot use its state store/),
  });
});
