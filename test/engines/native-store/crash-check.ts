import { kinds } from '../../../engines/native/store/node.js';
import type { AriesRecord } from '../../../logger/aries/records.js';
import type { Wal } from '../../../logger/wal.js';
import { seededRandom } from '../../support/random.js';
import { SimulatedDisk } from '../../support/simulated-disk.js';
import { watchingLog } from './log-watch.js';
import { Model } from './model.js';
import { check } from './support.js';
import { live } from './workload.js';

/** MONGREL_SOAK=20 runs twenty times as many workloads. */
export const soak = Number(process.env.MONGREL_SOAK ?? 1);
export const endings = ['afterPowerLoss', 'afterKill'] as const;

const features = [
  'split',
  'overflow',
  'reuse',
  'savepoint',
  'abort',
  'prepare',
  'fuzzy checkpoint',
  'truncation',
] as const;

/** Workloads are short, so that they can be crashed everywhere. These few miss no feature. */
export async function richWorkloads(seed: number): Promise<number[]> {
  const found: number[] = [];
  for (let workload = seed; found.length < soak; workload++) {
    check(workload < seed + 500 * soak, 'some workload has every feature');
    const seen = await featuresOf(workload);
    if (features.every((feature) => seen.has(feature))) found.push(workload);
  }
  return found;
}

async function featuresOf(workload: number): Promise<Set<string>> {
  const seen = new Set<string>();
  const aborted = new Set<number>();
  const see = (record: AriesRecord, _lsn: number, wal: Wal) => {
    seen.add(record.type);
    if (wal.firstLsn > 4096) seen.add('truncation');
    if (record.type === 'abort') aborted.add(record.transaction);
    if ('undone' in record && !aborted.has(record.transaction)) seen.add('savepoint');
    if (record.type === 'dirty-page-table' && record.entries.length > 0) {
      seen.add('fuzzy checkpoint');
    }
    if (record.type !== 'update') return;
    if (record.redo[0] === kinds.interior) seen.add('split');
    if (record.redo[0] === kinds.overflow) seen.add('overflow');
    if (record.undo[0] === kinds.free) seen.add('reuse');
  };
  await watchingLog(see, () => firstLife(workload));
  return seen;
}

/** The same seed gives the same I/O, up to the fault. */
export async function firstLife(seed: number, setFault?: (disk: SimulatedDisk) => void) {
  const disk = new SimulatedDisk(seed);
  const model = new Model();
  setFault?.(disk);
  const finished = await live(disk, model, { seed, transactions: 3 });
  return { disk, model, finished };
}

export async function recover(disk: SimulatedDisk, model: Model, transactions = 0): Promise<void> {
  const life = { seed: model.counter, transactions };
  check(await live(disk, model, life), 'a sound disk does not fail');
}

/**
 * Crashes the workload at every I/O. Each crash is taken as a power cut, and as a kill whose
 * recovery meets a power cut in its turn. Gives the number of crashes.
 */
export async function crashAtEveryIo(seed: number): Promise<number> {
  const random = seededRandom(seed);
  const { io } = (await firstLife(seed)).disk.counts;
  for (let nth = 1; nth <= io; nth++) {
    const { disk, model } = await firstLife(seed, (fresh) => fresh.crashAt(nth));
    check(disk.crashed, `the workload comes to I/O ${nth}`);
    await recover(disk.afterPowerLoss(), model.copy());

    const killed = disk.afterKill();
    killed.crashAt(1 + random.below(40));
    await live(killed, model, { seed: seed + nth, transactions: 1 });
    await recover(killed.afterPowerLoss(), model);
  }
  return io;
}
