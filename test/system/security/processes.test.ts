/** Real processes, protected as a configuration file says. */
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from '../../../client/connect.js';
import { dialAgent } from '../../../proto/dial.js';
import { balances, bankProject, readText, transfer } from '../../cli/bank-project.js';
import {
  addressRecords,
  longRunningProject,
  startWaiting,
} from '../../cli/long-running-project.js';
import { freeAddresses, killAll, runCli, runCliJson } from '../../support/cli.js';
import { startServer, writeProject } from '../../support/cli.js';
import { until } from '../../support/wait.js';
import { makeCertificates } from './certificates.js';

const { path, pem } = makeCertificates();
const [full, reader, right, wrong] = ['full', 'read', 'good', 'evil'].map(
  (word) => `hunter2${word.repeat(4)}`,
);
const tls = { cert: path('server.pem'), key: path('server.key'), ca: path('ca.pem') };
const mutual = { clientCa: tls.ca, clientCert: path('client.pem'), clientKey: path('client.key') };

afterEach(() => killAll());

test('under `up`, commands get in by their tokens, and nobody else reaches an agent', async () => {
  const cwd = bankProject({
    coordinator: { tls, tokens: '${FULL}', readOnlyTokens: '${READER}' },
    west: { agent: { tls: { ...tls, ...mutual } } },
  });
  const up = await startServer(['up'], { cwd, env: { FULL: full, READER: reader } });
  const [unused] = await freeAddresses(1);
  const elsewhere = {
    cwd: writeProject({}),
    env: { MONGREL_TOKEN: reader, MONGREL_TLS_CA: tls.ca },
  };
  const exits = await Promise.all([
    runCliJson(['run', ...transfer('1.00')], { cwd, env: { FULL: full } }),
    runCliJson(['run', ...transfer('2.00')], { cwd, env: { READER: reader } }),
    runCliJson(['run', ...transfer('4.00')], { cwd, env: { FULL: full, MONGREL_TOKEN: wrong } }),
    runCliJson(['steps', '--coordinator', `${unused},${up.address}`], elsewhere),
  ]);
  expect(exits.map(({ code, json }) => [code, json.error?.code])).toEqual([
    [0, undefined],
    [2, 'forbidden'],
    [2, 'unauthenticated'],
    [0, undefined],
  ]);
  expect(balances(cwd)).toEqual(['99.00', '101.00']);

  const addressOf = (name: string) =>
    up.logs().find(({ database, address }) => database === name && address).address;
  await expect(dialAgent(addressOf('east'))).rejects.toThrow('a token is required');
  await expect(dialAgent(addressOf('west'), { tls: { ca: pem('ca') } })).rejects.toThrow(
    'cannot reach',
  );
  const stopped = await up.kill();
  expect(JSON.stringify([exits, stopped])).not.toMatch(/hunter2|PRIVATE KEY|Warning/);
});

test('a wrong token at an agent is named, and runs wait until it is mended', async () => {
  const [east, west, closed] = await freeAddresses(3);
  const cwd = bankProject({
    east: { agent: { address: east, tokens: '${EAST}', tls } },
    west: { agent: { address: closed, listen: west } },
    files: { 'pay.tasl': 'interaction pay() { east.deposit(account: 1, amount: 1.00) }' },
  });
  const startEast = (EAST: string) => startServer(['agent', 'east'], { cwd, env: { EAST } });
  const [coordinator, first, lone] = await Promise.all([
    startServer(['coordinator'], { cwd, env: { EAST: right } }),
    startEast(right),
    startServer(['agent', 'west'], { cwd }),
  ]);
  expect(lone.address).toBe(west);
  const mongrel = await connect(coordinator.address);
  await mongrel.define(readText(cwd, 'pay.tasl'));
  await first.kill();
  const second = await startEast(wrong);
  const { id } = await mongrel.submit('pay');
  // More tries than a failure gets before it needs attention.
  const stuck = await until('it has tried for a while', async () => {
    const run = await mongrel.status(id);
    return run.history.some(({ attempts }) => attempts > 8) ? run : undefined;
  });
  const cause = `its agent at ${east} refused the credentials: the token is wrong`;
  expect(stuck).toMatchObject({ status: 'waiting', reason: expect.stringContaining(cause) });
  expect(coordinator.logs().filter((entry) => entry.cause?.includes(cause)).length).toBeGreaterThan(
    0,
  );

  await second.kill();
  await startEast(`${wrong},${right}`);
  await until('it has committed', async () => (await mongrel.status(id)).status === 'committed');
  expect(balances(cwd)).toEqual(['101.00', '100.00']);
  await mongrel.close();
  expect(coordinator.output.stderr + second.output.stderr).not.toContain('hunter2');
});

test('a `run` that waits serves only those who can read its record', async () => {
  const cwd = longRunningProject();
  await startWaiting(cwd, 'ask');
  const file = join(cwd, '.mongrel', addressRecords(cwd)[0]);
  const { address, token } = JSON.parse(readFileSync(file, 'utf8'));
  expect(statSync(file).mode & 0o077).toBe(0);
  await expect(connect(address)).rejects.toMatchObject({ code: 'unauthenticated' });
  await (await connect(address, { token })).close();
});

test('flags and `addresses` are held to the rules, and nothing runs in their place', async () => {
  const addresses = await freeAddresses(2);
  const cwd = bankProject({ coordinator: { addresses } });
  const exits = await Promise.all([
    runCli(['up', '--listen', '0.0.0.0:0'], { cwd }),
    runCli(['up', '--coordinator', addresses[0]], { cwd }),
    runCli(['run', ...transfer('1.00')], { cwd }),
  ]);
  expect(exits).toMatchObject([
    { code: 2, stderr: expect.stringMatching(/--listen: 0.0.0.0 is not a loopback/) },
    { code: 2, stderr: expect.stringContaining('does not take --coordinator') },
    { code: 3, stderr: expect.stringContaining('no coordinator answers') },
  ]);
  expect(balances(cwd)).toEqual(['100.00', '100.00']);
});
