/** The procedure of docs/recovery.md, after a crash at each point that leaves something to settle. */
import { existsSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Config } from '../../runtime/config/config.js';
import { relink } from '../../admin/relink/relink.js';
import type { NamedPoint } from '../../host/points.js';
import { freeAddresses, runCli, runCliJson, spawnCli } from '../support/cli.js';
import { startServer, writeProject } from '../support/cli.js';
import { Cluster } from '../support/cluster.js';
import { testOn, type EngineKind } from '../support/databases.js';
import { temporaryFolder } from '../support/folders.js';
import { testHost } from '../support/host.js';
import { createLedgers, ledgerFile, opening, transferSpec } from '../support/ledger.js';
import { until } from '../support/wait.js';
import { crash, examine, hasty, projectOf, projectOn, troubles } from './doctor/support.js';

const transfer = { from: 1, to: 2, amount: 5, tag: 't' };
const lostCause = /undo steps were lost with the agent's log/;
const waitingSpec = `
interaction hold(tag: text) {
  transaction take { east.withdraw(account: 3, amount: 7, tag: tag) }
  let approved = wait signal approval: bool timeout 1d
  require approved else "declined"
}`;

/** Crashes in the middle of a run, and loses one log. */
async function lose(
  name: string,
  kinds: [EngineKind, EngineKind],
  point: NamedPoint,
  interaction = 'transfer',
) {
  const databases = await createLedgers({ east: kinds[0], west: kinds[1] });
  const cluster = await Cluster.start(databases, { host: { clock: hasty } });
  await cluster.client.define(transferSpec);
  const failing =
    interaction === 'regret' && cluster.hold('coordinator', 'coordinator.failure-logged');
  let held = failing || cluster.hold('coordinator', point);
  await cluster.client.submit(interaction, transfer, { id: 'run' });
  await held.reached;
  if (failing) {
    held = cluster.hold('coordinator', point);
    failing.release();
    await held.reached;
  }
  await crash(cluster, ['east', 'west']);
  rmSync(cluster.logDirectory(name), { recursive: true });
  const config = new Config(projectOn(cluster, databases));
  return {
    ...databases,
    cluster,
    relink: (apply: boolean) => relink({ config, host: testHost(), database: name, apply }),
    async restart() {
      for (const each of ['east', 'west']) cluster.startAgent(each);
      await cluster.startCoordinator();
      return settled(cluster);
    },
  };
}

function settled(cluster: Cluster) {
  return until('the run has stopped', async () => {
    const run = await cluster.client.status('run');
    return ['committed', 'aborted', 'attention'].includes(run.status) ? run : undefined;
  });
}

testOn('postgres', 'mysql').each([
  ['east', 'postgres', 'mysql', 'coordinator.votes-in', ['aborted'], 0],
  ['west', 'postgres', 'mysql', 'coordinator.decision-logged', ['committed'], 1],
  // The other database decides.
  ['east', 'postgres', 'sqlite', 'coordinator.decider-logged', ['aborted'], 0],
  ['east', 'mysql', 'sqlite', 'coordinator.decider-committed', ['committed'], 1],
  // This one does, and only its marker says how.
  ['west', 'postgres', 'sqlite', 'coordinator.decider-committed', [], 1],
  ['west', 'mysql', 'postgres-unprepared', 'coordinator.decider-committed', [], 1],
  ['west', 'postgres', 'sqlite', 'coordinator.decider-logged', [], 0],
] as const)(
  'the log of %s, of %s and %s, lost at %s: it lands once',
  async (name, east, west, point, outcomes, markers) => {
    const lost = await lose(name, [east, west], point);
    const before = await lost[name].preparedTransactions();
    const plan = await lost.relink(false);
    expect(plan.prepared.map(({ outcome }) => outcome)).toEqual(outcomes);
    expect(plan.markers).toHaveLength(markers);
    expect(await lost[name].preparedTransactions()).toEqual(before);
    expect(existsSync(lost.cluster.logDirectory(name))).toBe(false);

    expect(await lost.relink(true)).toEqual({ ...plan, applied: true });
    expect(await lost[name].preparedTransactions()).toEqual([]);
    expect(await lost.restart()).toMatchObject({ status: 'committed' });
    expect([await lost.east.effects('t'), await lost.west.effects('t')]).toEqual([
      ['withdraw'],
      ['deposit'],
    ]);
  },
);

test.each([
  [
    'an early commit whose transaction aborted',
    'transfer',
    'coordinator.early-commits-done',
    'committed',
    5,
  ],
  ['an early compensation that was decided', 'regret', 'coordinator.decision-logged', 'aborted', 0],
] as const)(
  '%s needs attention, and is not passed over',
  async (_, interaction, point, ending, moved) => {
    const lost = await lose('west', ['sqlite', 'sqlite'], point, interaction);
    expect((await lost.relink(true)).lost).toMatchObject([
      { run: 'run', calls: [{ step: 'deposit' }], owedBy: expect.any(String) },
    ]);
    expect(await lost.restart()).toMatchObject({
      status: 'attention',
      reason: expect.stringMatching(lostCause),
    });

    await lost.west.query('UPDATE accounts SET balance = balance - 5 WHERE id = 2');
    await lost.cluster.client.resolve('run', 'done');
    expect(await settled(lost.cluster)).toMatchObject({ status: ending });
    expect([await lost.east.balance(1), await lost.west.balance(2)]).toEqual([
      opening - moved,
      opening + moved,
    ]);
  },
);

test('a relink that is cut short once the old markers are gone is finished by the next', async () => {
  const lost = await lose('east', ['sqlite', 'sqlite'], 'coordinator.decider-committed');
  await lost.east.query(
    `CREATE TRIGGER cut BEFORE DELETE ON mongrel_owners BEGIN SELECT RAISE(ABORT, 'cut'); END`,
  );
  await expect(lost.relink(true)).rejects.toThrow('cut');
  await lost.east.query('DROP TRIGGER cut');
  expect(await lost.relink(true)).toMatchObject({ resumed: true });
  expect(await lost.restart()).toMatchObject({ status: 'committed' });
  expect([await lost.east.effects('t'), await lost.west.effects('t')]).toEqual([
    ['withdraw'],
    ['deposit'],
  ]);
});

test('a native database is relinked with its prepared branch', async () => {
  const databases = {
    east: { url: `native:${temporaryFolder()}` },
    west: { url: `native:${temporaryFolder()}` },
  };
  const steps = {
    bump: { retriable: true, run: async (db: any) => db.put('n', ((await db.get('n')) ?? 0) + 1) },
    count: { readOnly: true, returns: 'int', run: (db: any) => db.get('n') },
  };
  const cluster = await Cluster.start(databases, { steps, host: { clock: hasty } });
  await cluster.client.define(
    `interaction go() { transaction { east.bump() west.bump() } return [east.count(), west.count()] }`,
  );
  const held = cluster.hold('coordinator', 'coordinator.decision-logged');
  await cluster.client.submit('go', {}, { id: 'run' });
  await held.reached;
  await crash(cluster, ['east', 'west']);
  rmSync(cluster.logDirectory('east'), { recursive: true });
  const config = new Config(projectOn(cluster, databases));
  const result = await relink({ config, host: testHost(), database: 'east', apply: true });
  expect(result.prepared).toMatchObject([{ outcome: 'committed' }]);
  for (const name of ['east', 'west']) cluster.startAgent(name);
  await cluster.startCoordinator();
  expect(await settled(cluster)).toMatchObject({ status: 'committed', result: [1, 1] });
});

testOn('postgres')('the documented procedure, with real processes', async () => {
  const { east, west } = await createLedgers({ east: 'postgres', west: 'postgres' });
  const [agent] = await freeAddresses(1);
  const steps = ledgerFile;
  const file = projectOf({
    east: { ...east, settings: { steps, agent } },
    west: { ...west, settings: { steps } },
  });
  const cwd = writeProject({ 'bank.tasl': transferSpec, 'hold.tasl': waitingSpec }, dirname(file));
  const mongrel = (line: string) => runCliJson(line.split(' '), { cwd });
  const waiting = spawnCli('run hold.tasl --arg tag=held --id waiting'.split(' '), { cwd });
  await until('it waits', () => waiting.output.stderr.includes('for the signal'));
  await waiting.kill('SIGINT');
  const args = '--arg from=1 --arg to=2 --arg amount=5 --arg tag=t';
  const crashing = { cwd, env: { MONGREL_CRASH_AT: 'coordinator.decision-logged' } };
  await runCli(`run bank.tasl transfer ${args} --id moving`.split(' '), crashing);
  expect(await east.preparedTransactions()).toHaveLength(2);
  expect(await mongrel('relink east --apply')).toMatchObject({
    code: 2,
    stdout: expect.stringMatching(/is not lost/),
  });

  const running = await startServer(['agent', 'east'], { cwd });
  rmSync(join(cwd, '.mongrel/agents/east'), { recursive: true });
  expect(await mongrel('relink east --apply')).toMatchObject({
    code: 3,
    json: { error: { code: 'in-use' } },
  });
  await running.kill('SIGKILL');

  const { stdout } = await runCli(['relink', 'east'], { cwd });
  expect(stdout).toMatch(/commit the prepared branch .*\n {2}roll back its sentinels: 1\n/);
  expect(stdout).toContain(
    'run "waiting", transaction take\n    withdraw {"account":3,"amount":7,"tag":"held"}\n',
  );
  expect(await east.preparedTransactions()).toHaveLength(2);
  expect(await mongrel('relink east --apply')).toMatchObject({ code: 0, json: { applied: true } });
  expect(await east.preparedTransactions()).toEqual([]);

  expect((await mongrel(`run bank.tasl transfer ${args} --id moving`)).json.status).toBe(
    'committed',
  );
  expect(await mongrel('signal waiting approval false')).toMatchObject({
    json: { status: 'attention', reason: expect.stringMatching(lostCause) },
  });
  await east.query('UPDATE accounts SET balance = balance + 7 WHERE id = 3');
  expect((await mongrel('resolve waiting done')).json.status).toBe('aborted');
  expect([await east.total(), await west.total()]).toEqual([10 * opening - 5, 10 * opening + 5]);
  expect(troubles(await examine(file))).toEqual([]);
});
