import { pino } from 'pino';
import type { CompensationDaemon } from '../../agent/compensation/daemon.js';
import { AgentLogView } from '../../agent/compensation/log-view.js';
import { systemDisk, type Disk } from '../../host/disk.js';
import { MongrelError } from '../../values/errors.js';
import { temporaryFolder } from '../support/folders.js';
import { testHost } from '../support/host.js';
import { SimulatedDisk } from '../support/simulated-disk.js';
import { directory, openDaemon } from './daemon-model.js';

const small = { segmentBytes: 16_384, checkpointBytes: 32_768, sliceBytes: 1 };

async function commit(daemon: CompensationDaemon, id: string, steps = ['refund']) {
  const undo = steps.map((step) => ({ step, args: { id } }));
  await daemon.logVote({ id, run: `run-${id}`, undo, compensated: undefined }, false);
  daemon.logOutcome(id, 'committed');
}

/** Short runs, each of which takes a block of the log. */
async function churn(daemon: CompensationDaemon, count: number) {
  for (let n = 0; n < count; n++) {
    await commit(daemon, `short${n}`);
    daemon.logEnd(`run-short${n}`);
  }
}

function compensation(daemon: CompensationDaemon, id: string, branch: string) {
  const compensated = { branch, records: daemon.undoRecords(branch) };
  return { id, run: `run-${branch}`, undo: [], compensated };
}

function recordsOn(disk: Disk): any[] {
  const view = AgentLogView.open({ directory, disk });
  const records = [...view.records()];
  view.close();
  return records;
}

test('size and restart effects stay flat beside one old run', async () => {
  const measure = async (runs: number) => {
    const disk = new SimulatedDisk(1);
    const { daemon } = await openDaemon(disk, small);
    await commit(daemon, 'old', ['first', 'second']);
    await churn(daemon, runs);
    const next = disk.afterKill();
    const restarted = await openDaemon(next, small);
    const steps = restarted.daemon.undoRecords('old').map(({ step }) => step);
    expect(steps).toEqual(['second', 'first']);
    expect(restarted.wal.nextLsn - restarted.wal.firstLsn).toBeLessThan(120_000);
    expect(next.counts.bytesRead).toBeLessThan(250_000);
  };
  await measure(100);
  await measure(3000);
});

test('CLRs point into the chain as it is now, if it moved while the compensation ran', async () => {
  const disk = new SimulatedDisk(1);
  const { daemon, wal } = await openDaemon(disk, small);
  await commit(daemon, 'old', ['first', 'second']);
  const effects = compensation(daemon, 'undoer', 'old');
  await churn(daemon, 50);
  expect(wal.firstLsn).toBeGreaterThan(effects.compensated.records[0].previous);
  const moved = daemon.undoRecords('old')[0].previous;
  await daemon.logVote(effects, false);
  const clrs = recordsOn(disk).filter(({ type }) => type === 'compensation');
  expect(clrs.map(({ undoNext }) => undoNext)).toEqual([moved, 0]);
  await daemon.close();
});

test('a compensation that commits in the middle of a checkpoint is not run again', async () => {
  const disk = new SimulatedDisk(1);
  const setUp = await openDaemon(disk);
  for (const id of ['a', 'b', 'c', 'd', 'e', 'f']) await commit(setUp.daemon, id);
  await setUp.daemon.logVote(compensation(setUp.daemon, 'undoer', 'a'), false);
  await setUp.daemon.close();

  const { daemon } = await openDaemon(disk, { ...small, checkpointBytes: 1 });
  const before = daemon.branch('a')!.undoNext;
  daemon.logEnd('run-f');
  while (daemon.branch('a')!.undoNext === before) await new Promise(setImmediate);
  daemon.logOutcome('undoer', 'committed');
  await daemon.close();
  expect(recordsOn(disk).at(-1)).toMatchObject({ type: 'carried', branch: 'e' });

  const restarted = await openDaemon(disk);
  expect(restarted.daemon.undoRecords('a')).toEqual([]);
  expect(restarted.daemon.undoRecords('b')).toHaveLength(1);
});

test('ids of local compensations do not come back after truncation and restart', async () => {
  let disk = new SimulatedDisk(1);
  const ids = new Set<string>();
  for (let life = 0; life < 5; life++) {
    const { daemon } = await openDaemon(disk, small);
    ids.add(daemon.localBranchId('a'));
    await churn(daemon, 30);
    disk = disk.afterPowerLoss();
  }
  expect(ids.size).toBe(5);
});

test('a checkpoint that fails is logged, and a later one takes its place', async () => {
  const lines: string[] = [];
  const host = testHost({ log: pino({}, { write: (line: string) => void lines.push(line) }) });
  const disk = new SimulatedDisk(1);
  const rename = disk.rename.bind(disk);
  let failures = 1;
  disk.rename = (from, to) =>
    to.endsWith('wal.master') && failures-- > 0
      ? Promise.reject(new MongrelError('storage-failed', 'no space'))
      : rename(from, to);
  const { daemon, wal } = await openDaemon(disk, { ...small, host });
  const { firstLsn } = wal;
  await commit(daemon, 'old');
  await churn(daemon, 50);
  expect(wal.firstLsn).toBeGreaterThan(firstLsn);
  await daemon.close();
  expect(lines).toEqual([expect.stringMatching(/no space.*a checkpoint failed/)]);
  expect((await openDaemon(disk)).daemon.undoRecords('old')).toHaveLength(1);
});

test("a log with records that are not an agent's is refused", async () => {
  const disk = new SimulatedDisk(1);
  const { wal } = await openDaemon(disk);
  wal.append(Buffer.from('{"type":"future"}'));
  await wal.close();
  await expect(openDaemon(disk)).rejects.toMatchObject({
    code: 'mismatch',
    message: expect.stringContaining('LSN 4096'),
  });
});

test('25,000 open runs are carried in small slices, a bounded number of times', async () => {
  const options = { directory: temporaryFolder(), segmentBytes: 2 ** 21, checkpointBytes: 2 ** 20 };
  const { daemon, wal } = await openDaemon(systemDisk, options);
  let appended = 0;
  let mostInOneTick = 0;
  let inThisTick = 0;
  const append = wal.append.bind(wal);
  wal.append = (payload) => {
    if (inThisTick++ === 0) setImmediate(() => (inThisTick = 0));
    mostInOneTick = Math.max(mostInOneTick, inThisTick);
    appended++;
    return append(payload);
  };
  for (let batch = 0; batch < 100; batch++) {
    await Promise.all(Array.from({ length: 250 }, (_, n) => commit(daemon, `${batch}.${n}`)));
  }
  await daemon.close();
  expect(wal.firstLsn).toBeGreaterThan(4096);
  // A run logs three records, and two more each time that it is carried.
  expect(appended).toBeLessThan(25_000 * (3 + 2 * 3));
  expect(mostInOneTick).toBeLessThan(3000);

  const restarted = await openDaemon(systemDisk, options);
  expect(restarted.daemon.undoRecords('0.0')).toMatchObject([{ args: { id: '0.0' } }]);
  expect(restarted.daemon.undoRecords('99.249')).toHaveLength(1);
  await restarted.daemon.close();
});
