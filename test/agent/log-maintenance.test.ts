/** Whole agents: their logs stay small. */
import { createAgent } from '../../agent/open.js';
import { readLibrary } from '../../step-libraries/library.js';
import { limits } from '../../values/limits.js';
import ledgerSteps from '../support/ledger-steps.mjs';
import { attachment } from '../support/bulletin.js';
import { testHost } from '../support/host.js';
import { createLedger, opening } from '../support/ledger.js';
import { SimulatedDisk } from '../support/simulated-disk.js';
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
