import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { exitCodeOf } from '../../../cli/commands/doctor.js';
import { freeAddresses, runCli, runCliJson, startServer, writeProject } from '../../support/cli.js';
import { Cluster } from '../../support/cluster.js';
import { createDatabase, testOn } from '../../support/databases.js';
import { createLedgers, transferSpec } from '../../support/ledger.js';
import { until } from '../../support/wait.js';
import { crash, examine, findingsOf, follow, hasty } from './support.js';
import { projectOf, projectOn, troubles } from './support.js';

const transfer = { from: 1, to: 2, amount: 5, tag: 't' };
const matching = (pattern: RegExp) => expect.stringMatching(pattern);

test('it goes on after each failure, says how to fix it, and shows no password', async () => {
  const [closed] = await freeAddresses(1);
  const file = projectOf({
    a: { url: 'postgres://app:${NOT_SET_ANYWHERE}@127.0.0.1/a' },
    b: { url: `postgres://app:hunter2@${closed}/b`, settings: { steps: './broken.mjs' } },
    c: { url: `mysql://app:hunter2@${closed}/c` },
    d: { url: 'sqlite:d.db' },
  });
  const cwd = writeProject(
    { 'broken.mjs': 'export default {', '.mongrel/state.db': 'x'.repeat(200) },
    dirname(file),
  );
  const { code, json, stdout, stderr } = await runCliJson(['doctor'], { cwd });
  expect([code, json.ok]).toEqual([2, false]);
  expect(troubles(json.findings).map(({ subject, check }) => `${subject}: ${check}`)).toEqual([
    'state: reachable',
    'database a: configuration',
    'database b: steps',
    'database b: reachable',
    'database c: reachable',
  ]);
  expect(troubles(json.findings).filter(({ mend }) => mend.length === 0)).toEqual([]);
  expect(json.findings.at(-1).subject).toBe('database d');
  expect(stdout + stderr).not.toContain('hunter2');
  expect(exitCodeOf(await examine(join(cwd, 'none.yaml')))).toBe(2);
});

test('it finds a coordinator and its agents, and takes no agent away', async () => {
  const [listen, agent, absent] = await freeAddresses(3);
  const east = { url: 'sqlite:east.db', settings: { agent } };
  const west = { url: 'sqlite:west.db', settings: { agent: absent } };
  const file = projectOf({ east, west }, { listen });
  const cwd = dirname(file);
  expect(troubles(await examine(file))).toEqual([]);

  const servers = await Promise.all([
    startServer(['agent', 'east'], { cwd }),
    startServer(['coordinator'], { cwd }),
  ]);
  const { code, stdout } = await runCli(['doctor'], { cwd });
  expect(code).toBe(3);
  expect(stdout).toMatch(new RegExp(`^ {2}ok .*answers at ${listen}$`, 'm'));
  expect(stdout).toContain(`  ok       its agent answers at ${agent}\n`);
  expect(stdout).toContain(
    `  error    no agent listens at ${absent}\n             mongrel agent west\n`,
  );
  expect(stdout).toMatch(/\n1 error, 0 warnings\n$/);

  const changed = { ...east, settings: { agent, steps: 'mongrel/steps/travel/cars' } };
  projectOf({ east: changed, west: { ...west, settings: { agent } } }, { listen }, cwd);
  expect(troubles(await findingsOf(file, 'agent'))).toMatchObject([
    { level: 'warning', message: matching(/serves other steps/) },
    { level: 'error', message: matching(/serves east/) },
  ]);
  await Promise.all(servers.map((server) => server.kill()));
});

test('a run in attention, and each way in which a log can be the wrong one', async () => {
  const databases = await createLedgers({ east: 'sqlite', west: 'sqlite' });
  const cluster = await Cluster.start(databases, { host: { clock: hasty } });
  const file = projectOn(cluster, databases);
  await cluster.client.define(`${transferSpec}
    interaction stuck() { east.deposit(account: 9, amount: 1, tag: "t") sleep 1d }`);
  await cluster.client.run('transfer', transfer);
  expect(troubles(await examine(file))).toEqual([]);
  const reaches = (status: string) =>
    until(status, async () => (await cluster.client.status('order 17')).status === status);
  await cluster.client.submit('stuck', {}, { id: 'order 17' });
  await reaches('waiting');
  await databases.east.query('DELETE FROM accounts WHERE id = 9');
  await cluster.client.abort('order 17');
  await reaches('attention');
  await cluster.stop();
  const findings = await examine(file);
  expect(exitCodeOf(findings)).toBe(4);
  expect(troubles(findings)).toMatchObject([
    {
      message: matching(/"order 17" needs attention: .*failed 8 times/),
      mend: expect.arrayContaining(["mongrel retry 'order 17'"]),
    },
  ]);

  const expectLog = async (pattern: RegExp) =>
    expect((await findingsOf(file, 'log'))[0]).toMatchObject({
      level: 'error',
      message: matching(pattern),
    });
  const log = cluster.logDirectory('east');
  await databases.east.query(`UPDATE mongrel_owners SET owner = 'another'`);
  await expectLog(/not the database that the log/);
  writeFileSync(join(log, 'wal.anchor'), 'spoiled');
  await expectLog(/wal\.anchor/);
  rmSync(log, { recursive: true });
  await expectLog(/served with the log another/);
  expect((await findingsOf(file, 'log'))[0].mend).toContain('mongrel relink east');
  cpSync(cluster.logDirectory('west'), log, { recursive: true });
  await expectLog(/belongs to the database west/);
  for (const suffix of ['', '-wal', '-shm'])
    rmSync(join(cluster.folder, `state.db${suffix}`), { force: true });
  await cluster.startCoordinator();
  await cluster.stopCoordinator();
  expect((await findingsOf(file, 'log'))[1].message).toMatch(/another state store/);
});

testOn('postgres', 'mysql').each([
  ['mysql', 'coordinator.votes-in', /has not committed, and is aborted/],
  ['mysql', 'coordinator.decision-logged', /its transaction committed/],
  ['sqlite', 'coordinator.decider-committed', /its transaction committed/],
] as const)(
  'branches left beside %s at %s have their outcome told',
  async (kind, point, verdict) => {
    const databases = await createLedgers({ east: 'postgres', west: kind });
    const cluster = await Cluster.start(databases, { host: { clock: hasty } });
    await cluster.client.define(transferSpec);
    const held = cluster.hold('coordinator', point);
    await cluster.client.submit('transfer', transfer);
    await held.reached;
    await crash(cluster, ['east', 'west']);
    const prepared = await databases.east.preparedTransactions();

    const file = projectOn(cluster, databases);
    const ours = (await findingsOf(file, 'in-doubt')).filter(({ level }) => level === 'error');
    expect(ours.map(({ message }) => message)).toEqual(
      Array(kind === 'mysql' ? 2 : 1).fill(matching(verdict)),
    );
    const strangers = troubles(await findingsOf(projectOf(databases), 'in-doubt'));
    expect(strangers.map(({ level, message }) => [level, message])).toEqual(
      Array(ours.length + 1).fill(['warning', matching(/by the installation [0-9a-f]{16}/)]),
    );
    expect(await databases.east.preparedTransactions()).toEqual(prepared);

    if (point !== 'coordinator.decision-logged') return;
    await follow(ours.slice(0, 1), databases.east.query);
    await follow(ours.slice(1), databases.west.query);
    expect([await databases.east.balance(1), await databases.west.balance(2)]).toEqual([995, 1005]);
  },
);

testOn('postgres')("a prepared transaction that is not Mongrel's is only named", async () => {
  const east = await createDatabase('postgres');
  const session = await east.connect();
  await session.query(`BEGIN; PREPARE TRANSACTION 'theirs'`);
  expect(await findingsOf(projectOf({ east }), 'in-doubt')).toMatchObject([
    {
      level: 'warning',
      message: matching(/^theirs has been prepared for \d+ s, and is not Mongrel's/),
    },
  ]);
  expect(await east.preparedTransactions()).toEqual(['theirs']);
});
