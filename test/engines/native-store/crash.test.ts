import { jest } from '@jest/globals';
import { BufferPool } from '../../../logger/aries/buffer-pool.js';
import { Wal } from '../../../logger/wal.js';
import { seededRandom, testSeed } from '../../support/random.js';
import { SimulatedDisk } from '../../support/simulated-disk.js';
import { crashAtEveryIo, endings, firstLife, recover, richWorkloads, soak } from './crash-check.js';
import { Model } from './model.js';
import { directory } from './support.js';
import { live } from './workload.js';

jest.setTimeout(120_000 * soak);

const seed = testSeed('native crashes');
const workloads = await richWorkloads(seed);

test.each(workloads)('a crash at every I/O of workload %i', async (workload) => {
  expect(await crashAtEveryIo(workload)).toBeGreaterThan(60);
});

test('the same check fails once the pool ignores the write-ahead rule', async () => {
  // A change that cannot be undone, or a torn page that cannot be rebuilt.
  const symptoms = /holds what the model does|but the log ends at|fails its checksum|does not fit/;
  // Fixed, since nothing makes every workload show it.
  const [workload] = await richWorkloads(1);
  const { shrink } = BufferPool.prototype;
  const honest = Object.getOwnPropertyDescriptor(Wal.prototype, 'durableLsn')!;
  // Only evictions are told that the whole log is durable. Commits still force it.
  BufferPool.prototype.shrink = function (this: BufferPool) {
    Object.defineProperty(Wal.prototype, 'durableLsn', { get: () => Infinity });
    try {
      return shrink.call(this);
    } finally {
      Object.defineProperty(Wal.prototype, 'durableLsn', honest);
    }
  };
  try {
    await expect(crashAtEveryIo(workload)).rejects.toThrow(symptoms);
  } finally {
    BufferPool.prototype.shrink = shrink;
  }
});

test.each(workloads)('a second crash at every I/O of recoveries of %i', async (workload) => {
  const random = seededRandom(workload);
  const { io } = (await firstLife(workload)).disk.counts;
  for (let round = 0; round < 4; round++) {
    const first = Math.ceil(((round + random.next()) * io) / 4);
    for (let second = 1, crashed = true; crashed; second++) {
      const { disk, model } = await firstLife(workload, (fresh) => fresh.crashAt(first));
      const next = disk[endings[round % 2]]();
      next.crashAt(second);
      crashed = !(await live(next, model, { seed: workload, transactions: 0 }));
      await recover(next[random.pick(endings)](), model);
    }
  }
});

test('one store through a long run of mixed faults', async () => {
  const random = seededRandom(seed);
  const model = new Model();
  let disk = new SimulatedDisk(seed);
  for (let life = 0; life < 100 * soak; life++) {
    disk.crashAt(1 + random.below(200));
    if (random.below(4) === 0) disk.failSyncAt(1 + random.below(30));
    if (random.below(4) === 0) disk.failWriteAt(1 + random.below(80));
    await live(disk, model, { seed: seed + life, transactions: 3 });
    disk = disk[random.pick(endings)]();
  }
  await recover(disk, model);
  expect(disk.list(directory)).not.toContain('0000000000001000.wal');
});
