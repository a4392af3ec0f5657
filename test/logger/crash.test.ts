import { everyNth, seededRandom, testSeed } from '../support/random.js';
import { SimulatedDisk } from '../support/simulated-disk.js';
import { commit, directory, openWal, texts } from './support.js';
import { Model, live } from './workload.js';

const seed = testSeed('wal crashes');
const endings = ['afterPowerLoss', 'afterKill'] as const;

/** Runs the same seeded workload on a new disk, with one fault set. */
async function firstLife(workload: number, setFault: (disk: SimulatedDisk) => void) {
  const disk = new SimulatedDisk(seed + workload);
  const model = new Model();
  setFault(disk);
  await live(disk, model, seededRandom(seed + workload), 30);
  return { disk, model };
}

async function checkSurvival(disk: SimulatedDisk, model: Model): Promise<void> {
  await model.open(disk);
  const last = disk.afterPowerLoss();
  await model.open(last);
  expect(last.list(directory).filter((name) => name.endsWith('.draft'))).toEqual([]);
}

describe.each(endings)('%s', (ending) => {
  test.each(everyNth(3, [1, 2, 3], seed))(
    'a crash at every I/O of workload %i',
    async (workload) => {
      const { io } = (await firstLife(workload, () => undefined)).disk.counts;
      for (let nth = 1; nth <= io; nth++) {
        const { disk, model } = await firstLife(workload, (fresh) => fresh.crashAt(nth));
        expect(disk.crashed).toBe(true);
        await checkSurvival(disk[ending](), model);
      }
    },
  );

  test('a second crash at every I/O of the recovery and of the appends after it', async () => {
    const random = seededRandom(seed);
    for (let workload = 0; workload < 8; workload++) {
      const first = 1 + random.below(90);
      for (let second = 1, crashed = true; crashed; second++) {
        const { disk, model } = await firstLife(workload, (fresh) => fresh.crashAt(first));
        const next = disk[ending]();
        next.crashAt(second);
        await live(next, model, seededRandom(seed + first), 3);
        crashed = next.crashed;
        await checkSurvival(next.afterPowerLoss(), model);
      }
    }
  });
});

test.each([
  ['failWriteAt', 'writes'],
  ['failSyncAt', 'syncs'],
] as const)('%s every point, then a restart and a power cut', async (fault, counter) => {
  for (const workload of [5, 6, 7]) {
    const total = (await firstLife(workload, () => undefined)).disk.counts[counter];
    for (let nth = 1; nth <= total; nth++) {
      const { disk, model } = await firstLife(workload, (fresh) => fresh[fault](nth));
      expect(disk.counts.openFiles).toBe(0);
      await checkSurvival(disk.afterKill(), model);
    }
  }
});

test('a creation that is cut short anywhere leaves nothing in the way', async () => {
  for (let nth = 1, crashed = true; crashed; nth++) {
    const disk = new SimulatedDisk(seed + nth);
    disk.crashAt(nth);
    await live(disk, new Model(), seededRandom(seed), 0);
    crashed = disk.crashed;
    for (let cut = 0; cut < 30; cut++) await checkSurvival(disk.afterPowerLoss(), new Model());
  }
});

test('one log through a long run of mixed faults', async () => {
  const random = seededRandom(seed);
  const model = new Model();
  let disk = new SimulatedDisk(seed);
  for (let life = 0; life < 800; life++) {
    disk.crashAt(1 + random.below(60));
    if (random.below(4) === 0) disk.failSyncAt(1 + random.below(12));
    if (random.below(4) === 0) disk.failWriteAt(1 + random.below(12));
    await live(disk, model, random, 10);
    disk = disk[random.pick(endings)]();
  }
  await checkSurvival(disk, model);
});

test('a dropped record stays dead when a new one ends just where it began', async () => {
  const block = (fill: string) => Buffer.alloc(4080, fill);
  for (let round = 0; round < 400; round++) {
    let disk = new SimulatedDisk(seed + round);
    const first = await openWal(disk);
    await commit(first, 'kept');
    const hole = first.append(block('h'));
    first.read(first.append(block('z')));
    disk = disk.afterKill();
    disk.flipByte(`${directory}/0000000000001000.wal`, hole + 100);

    const second = await openWal(disk);
    second.read(second.append(block('n')));
    const found = texts((await openWal(disk.afterPowerLoss())).scan());
    expect(['k', 'kn']).toContain(found.map((record) => record[0]).join(''));
  }
});
