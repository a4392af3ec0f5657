/** The log can end after any record, in the middle of an operation or of an inverse. */
import type { Store } from '../../../engines/native/store/types.js';
import type { AriesRecord } from '../../../logger/aries/records.js';
import type { Wal } from '../../../logger/wal.js';
import { hasCode } from '../../../values/errors.js';
import { SimulatedDisk } from '../../support/simulated-disk.js';
import { watchingLog } from './log-watch.js';
import { bytes, contents, numbered, open, rows, shapeOf, write } from './support.js';

const committed: [string, string][] = [...rows(35), ['large', 'L'.repeat(2000)]];

/** Two transactions share a leaf. The second splits it, replaces an overflow chain and aborts. */
async function losers(store: Store): Promise<void> {
  await store.begin().put(bytes(`${numbered(30)}+`), bytes('first'));
  const second = store.begin();
  await second.put(bytes(`${numbered(10)}+`), Buffer.alloc(300));
  await second.put(bytes('large'), Buffer.alloc(1500));
  await second.rollback();
}

/** Runs `work` until the process is killed, just after the nth record has reached the file. */
async function killedAfter(
  nth: number,
  disk: SimulatedDisk,
  log: AriesRecord[],
  work: () => Promise<unknown>,
): Promise<SimulatedDisk | undefined> {
  let next: SimulatedDisk | undefined;
  const stop = log.length + nth;
  const see = (record: AriesRecord, lsn: number, wal: Wal) => {
    if (next || log.push(record) < stop) return;
    wal.read(lsn);
    next = disk.afterKill();
  };
  await watchingLog(see, work).catch((error: unknown) => {
    if (!hasCode(error, 'storage-failed')) throw error;
  });
  return next;
}

/** A closed store. Every power cut gives the same copy of it. */
const original = new SimulatedDisk(1);

beforeAll(async () => {
  const { store } = await open(original);
  await write(store, committed);
  await store.close();
});

async function crashedAfter(nth: number) {
  const disk = original.afterPowerLoss();
  const { store } = await open(disk, { poolPages: 2 });
  const log: AriesRecord[] = [];
  return { log, disk: await killedAfter(nth, disk, log, () => losers(store)) };
}

const typesOf = (log: AriesRecord[]): string => log.map(({ type }) => type).join(' ');

async function finish(disk: SimulatedDisk, log: AriesRecord[]): Promise<void> {
  const { store, aries } = await watchingLog(
    (record) => log.push(record),
    () => open(disk, { poolPages: 2 }),
  );
  await shapeOf(aries);
  expect((await contents(store)).join()).toBe(committed.join());
  const undone = log.flatMap((record) => ('undone' in record ? [record.undone] : []));
  expect(new Set(undone).size).toBe(undone.length);
  const count = (type: string) => log.filter((record) => record.type === type).length;
  expect(count('operation-undone')).toBe(count('operation'));
}

test('an unfinished operation is undone update by update, before any inverse runs', async () => {
  const { disk, log } = await crashedAfter(4);
  expect(typesOf(log)).toBe('update operation update update');
  await finish(disk!, log);
  expect(typesOf(log.slice(4))).toBe('update-undone update-undone end update operation-undone end');
});

test('an unfinished inverse is undone update by update, and then runs again', async () => {
  const abort = (await crashedAfter(Infinity)).log.findIndex(({ type }) => type === 'abort');
  const { disk, log } = await crashedAfter(abort + 3);
  await finish(disk!, log);
  expect(typesOf(log.slice(abort))).toMatch(
    /^abort update update update-undone update-undone (update )+operation-undone /,
  );
});

test('a crash after every record, and again after every record of its recovery', async () => {
  const records = (await crashedAfter(Infinity)).log.length;
  for (let first = 1; first <= records; first++) {
    const once = await crashedAfter(first);
    await finish(once.disk!, once.log);
    for (let second = 1, crashed = true; crashed; second++) {
      const { disk, log } = await crashedAfter(first);
      const reopen = async () => (await open(disk!, { poolPages: 2 })).store;
      const next = await killedAfter(second, disk!, log, reopen);
      crashed = next !== undefined;
      if (next) await finish(next, log);
    }
  }
});
