/** Whole agents: their logs stay small, and one whose log has stopped loses nothing. */
import { pino } from 'pino';
import { createAgent } from '../../agent/open.js';
import { readLibrary } from '../../step-libraries/library.js';
import { limits } from '../../values/limits.js';
import ledgerSteps from '../support/ledger-steps.mjs';
import { Cluster } from '../support/cluster.js';
import { attachment } from '../support/bulletin.js';
import { testHost } from '../support/host.js';
import { createLedger, createLedgers, opening, transferSpec } from '../support/ledger.js';
import { SimulatedDisk } from '../support/simulated-disk.js';
import { until } from '../support/wait.js';
import { directory } from './daemon-model.js';

const library = readLibrary({
  steps: {
    ...ledgerSteps.steps,
    bulky: { args: { text: 'text' }, run() {}, undo: { step: 'discard' } },
    discard: { args: { text: 'text' }, retriable: true, run() {} },
  },
});

async function attach(url: string, disk: SimulatedDisk) {
  const agent = createAgent({ name: 'east', url, library, directory, disk, host: testHost() });
  const { calls } = agent.connect();
  await calls.attach(attachment());
  const start = (run: string) => ({ run, age: 1, exclusive: false, stamp: 0, waitDie: false });
  const commit = async (branch: string, step: string, args: object) => {
    const { fingerprint } = library.get(step)!.signature;
    const argsJson = JSON.stringify(args);
    await calls.execute({ branch, start: start(branch), ordinal: 0, step, fingerprint, argsJson });
    await calls.decide({ branch, lone: true });
  };
  const compensate = async (branch: string, undoes: string) => {
    await calls.compensate({ branch, start: start(undoes), undoes });
    await calls.decide({ branch, lone: true });
  };
  return { agent, calls, commit, compensate };
}

function logBytes(disk: SimulatedDisk): number {
  const files = disk.list(directory).map((name) => disk.open(`${directory}/${name}`, 'read'));
  const bytes = files.reduce((sum, file) => sum + file.size(), 0);
  for (const file of files) file.close();
  return bytes;
}

test('the log stays bounded over many runs, and an old run can still be undone', async () => {
  const ledger = await createLedger('sqlite');
  // On a real disk, how far the log runs ahead of a checkpoint is up to the disk's speed.
  const disk = new SimulatedDisk(1);
  const first = await attach(ledger.url, disk);
  await first.commit('old', 'withdraw', { account: 1, amount: 7, tag: 't' });

  const text = 'x'.repeat(100_000);
  let largest = 0;
  for (let run = 0; run < 300; run++) {
    await first.commit(`short${run}`, 'bulky', { text });
    await first.calls.forget({ runs: [{ run: `short${run}`, branches: [`short${run}`] }] });
    largest = Math.max(largest, logBytes(disk));
  }
  await first.agent.close();
  const slackBytes = 4 * 1024 * 1024;
  const bound = limits.defaultLogSegmentBytes + limits.agentCheckpointBytes + slackBytes;
  expect(largest).toBeLessThan(bound);

  const second = await attach(ledger.url, disk.afterPowerLoss());
  await second.compensate('undoer', 'old');
  await second.agent.close();
  expect(await ledger.effects('t')).toEqual(['withdraw', 'refund']);
  expect(await ledger.balance(1)).toBe(opening);
});

/** A run's last transaction may need no log, so something follows this one. */
const undoable = `interaction undoable(from: int, to: int, amount: int, tag: text) {
  call transfer(from: from, to: to, amount: amount, tag: tag)
  east.total()
}`;

test.each(['failWriteAt', 'failSyncAt'] as const)(
  'an agent whose log has stopped (%s) says so, and loses nothing',
  async (fail) => {
    const lines: string[] = [];
    const log = pino({}, { write: (line: string) => void lines.push(line) });
    const { east, west } = await createLedgers({ east: 'sqlite', west: 'sqlite' });
    const cluster = new Cluster({ east, west }, { host: { log } });
    const disk = new SimulatedDisk(1);
    cluster.startAgent('east', { disk });
    cluster.startAgent('west');
    await cluster.startCoordinator();
    const { client } = cluster;
    await client.define(transferSpec + undoable);

    // The log stops between a run's commit and its compensation.
    const held = cluster.hold('coordinator', 'coordinator.failure-logged');
    await client.submit('regret', { from: 1, to: 1, amount: 5, tag: 'old' }, { id: 'old' });
    await held.reached;
    disk[fail](1);
    await client.submit('undoable', { from: 2, to: 2, amount: 9, tag: 'new' }, { id: 'new' });
    await until('the run says why it is stuck', async () =>
      (await client.status('new')).reason?.includes('has stopped'),
    );
    held.release();
    expect(lines).toContainEqual(expect.stringMatching(/"database":"east".*the log has stopped/));
    expect(await east.effects('new')).toEqual([]);

    await expect(cluster.stopAgent('east')).rejects.toMatchObject({ code: 'storage-failed' });
    cluster.startAgent('east', { disk: disk.afterPowerLoss() });
    for (const id of ['old', 'new']) {
      await until(`${id} has ended`, async () => {
        const { status, endedAt } = await client.status(id);
        if (status === 'attention') await client.retry(id);
        return endedAt;
      });
    }
    expect(await east.effects('old')).toEqual(['withdraw', 'refund']);
    expect(await west.effects('old')).toEqual(['deposit', 'reclaim']);
    expect([await east.effects('new'), await west.effects('new')]).toEqual([
      ['withdraw'],
      ['deposit'],
    ]);
  },
);
