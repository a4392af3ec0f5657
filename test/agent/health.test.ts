/** An agent whose log or store has stopped, or whose log is lost, says so and loses nothing. */
import { existsSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Agent } from '../../agent/open.js';
import { systemDisk, type Disk } from '../../host/disk.js';
import { MongrelError } from '../../values/errors.js';
import { Cluster } from '../support/cluster.js';
import { temporaryFolder } from '../support/folders.js';
import { createLedgers, transferSpec } from '../support/ledger.js';
import { until } from '../support/wait.js';

/** A run's last transaction may need no log, so something follows this one. */
const undoable = `interaction undoable(from: int, to: int, amount: int, tag: text) {
  call transfer(from: from, to: to, amount: amount, tag: tag)
  east.total()
}`;

const matching = (pattern: RegExp) => expect.stringMatching(pattern);
const transfer = (tag: string) => ({ from: 1, to: 2, amount: 5, tag });

/** The system's disk, except that one kind of call fails below `fullAt` while that is set. */
function fillableDisk(failing: 'write' | 'sync') {
  const state = { fullAt: undefined as string | undefined, refusals: 0 };
  const requireRoom = (call: string, path: string) => {
    if (call !== failing || state.fullAt === undefined || !path.startsWith(state.fullAt)) return;
    state.refusals++;
    throw new MongrelError('storage-failed', `cannot ${call} ${path}: ENOSPC`);
  };
  const disk: Disk = {
    ...systemDisk,
    open(path, mode) {
      const file = systemDisk.open(path, mode);
      const [write, sync] = [file.write.bind(file), file.sync.bind(file)];
      return Object.assign(file, {
        write: (bytes: Uint8Array, at: number) => (requireRoom('write', path), write(bytes, at)),
        sync: async () => (requireRoom('sync', path), sync()),
      });
    },
  };
  return Object.assign(state, { disk });
}

const untilState = (agent: Agent, state: string) =>
  until(`the agent is ${state}`, async () => (await agent.health()).state === state);

const untilEnded = (cluster: Cluster, id: string) =>
  until(`${id} has ended`, async () => (await cluster.client.status(id)).endedAt);

async function start(disk?: Disk) {
  const databases = await createLedgers({ east: 'sqlite', west: 'sqlite' });
  const cluster = new Cluster(databases);
  const agent = cluster.startAgent('east', { disk });
  cluster.startAgent('west');
  await cluster.startCoordinator();
  await cluster.client.define(transferSpec + undoable);
  await cluster.client.run('transfer', transfer('first'));
  return { ...databases, cluster, agent };
}

test.each(['write', 'sync'] as const)(
  'a log whose %s fails takes no new work, and recovers once there is room',
  async (failing) => {
    const room = fillableDisk(failing);
    const { east, west, cluster, agent } = await start(room.disk);
    const { client } = cluster;

    // The log stops between a run's commit and its compensation.
    const held = cluster.hold('coordinator', 'coordinator.failure-logged');
    await client.submit('regret', transfer('old'), { id: 'old' });
    await held.reached;
    room.fullAt = cluster.logDirectory('east');
    // It is refused if a sweep meets the full disk first.
    await client.submit('undoable', transfer('new'), { id: 'new' }).catch(() => undefined);
    await untilState(agent, 'log-stopped');
    held.release();
    expect(await agent.health()).toMatchObject({
      cause: matching(/the log in .* has stopped: .*ENOSPC/),
      fix: matching(/free space/),
    });
    expect((await client.databases())[0].trouble).toMatch(/has stopped.*ENOSPC.*free space/);
    await expect(client.run('transfer', transfer('refused'))).rejects.toMatchObject({
      code: 'unreachable',
      message: matching(/has stopped/),
    });
    const { refusals } = room;
    await until('it has tried the disk twice', () => room.refusals >= refusals + 2);
    expect((await agent.health()).state).toBe('log-stopped');
    expect(await east.effects('new')).toEqual([]);

    room.fullAt = undefined;
    await untilState(agent, 'serving');
    await client.run('undoable', transfer('new'), { id: 'new' });
    await untilEnded(cluster, 'old');
    const effects = (tag: string) => Promise.all([east.effects(tag), west.effects(tag)]);
    expect(await effects('old')).toEqual([
      ['withdraw', 'refund'],
      ['deposit', 'reclaim'],
    ]);
    expect(await effects('new')).toEqual([['withdraw'], ['deposit']]);
    expect(await effects('refused')).toEqual([[], []]);
    expect(existsSync(join(cluster.logDirectory('east'), 'disk.probe'))).toBe(false);
  },
);

test('a native store that stops with a branch prepared recovers, and commits it once', async () => {
  const room = fillableDisk('write');
  const folders = [temporaryFolder(), temporaryFolder()];
  const count = async (db: any) => (await db.get('count')) ?? 0;
  const steps = {
    count: { returns: 'int', readOnly: true, run: count },
    add: { retriable: true, run: async (db: any) => db.put('count', (await count(db)) + 1) },
  };
  const [east, west] = folders.map((folder) => ({ url: `native:${folder}` }));
  const cluster = new Cluster({ east, west }, { steps });
  const agent = cluster.startAgent('east', { disk: room.disk });
  cluster.startAgent('west');
  await cluster.startCoordinator();
  await cluster.client.define(`
    interaction add() { transaction both { east.add() west.add() } }
    interaction count() { let n = east.count() return n }`);
  const held = cluster.hold('east', 'agent.before-commit');
  await cluster.client.submit('add', {}, { id: 'add' });
  await held.reached;
  room.fullAt = folders[0];
  held.release();
  await untilState(agent, 'store-stopped');
  expect(await agent.health()).toMatchObject({ cause: matching(/native engine .*ENOSPC/) });

  room.fullAt = undefined;
  await untilEnded(cluster, 'add');
  expect(await agent.health()).toEqual({ state: 'serving' });
  expect(await cluster.client.run('count', {})).toMatchObject({ result: 1 });
});

test('a log that is moved away stops before any write, and is never replaced by a new one', async () => {
  const { cluster, agent } = await start();
  const log = cluster.logDirectory('east');
  renameSync(log, `${log}.aside`);
  expect(await agent.health()).toMatchObject({
    state: 'log-stopped',
    cause: matching(/deleted or moved away/),
  });
  expect((await cluster.client.databases())[0].trouble).toMatch(/has stopped/);
  expect(existsSync(log)).toBe(false);
  renameSync(`${log}.aside`, log);
  await untilState(agent, 'serving');
});

test('an empty log is unhealthy from the start, until a coordinator shows that it is new', async () => {
  const { east, cluster } = await start();
  await cluster.stop();
  rmSync(cluster.logDirectory('east'), { recursive: true });
  const lost = cluster.startAgent('east');
  await lost.open();
  const told = { state: 'log-lost', fix: matching(/restore that log.*mongrel relink east/) };
  expect(await lost.health()).toMatchObject(told);
  await cluster.startCoordinator();
  expect((await cluster.client.databases())[0].trouble).toMatch(/another log.*relink east/);
  expect(await lost.health()).toMatchObject(told);
  await cluster.stop();

  const otherProject = new Cluster({ east });
  const fresh = otherProject.startAgent('east');
  await otherProject.startCoordinator();
  await untilState(fresh, 'serving');
});
