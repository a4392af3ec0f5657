import { noLsn } from '../../logger/wal.js';
import { limits } from '../../values/limits.js';
import { testSeed } from '../support/random.js';
import { SimulatedDisk } from '../support/simulated-disk.js';
import { until } from '../support/wait.js';
import { codeOf, commit, nextTurn, openWal, segmentPaths, text, texts } from './support.js';

const seed = testSeed('wal');
let disk: SimulatedDisk;

beforeEach(() => {
  disk = new SimulatedDisk(seed);
});

describe('records', () => {
  test('a new log is empty and small, and its id is durable at once', async () => {
    const wal = await openWal(disk);
    expect(wal.firstLsn).toBeGreaterThan(noLsn);
    expect([wal.nextLsn, wal.durableLsn]).toEqual([wal.firstLsn, wal.firstLsn]);
    expect(texts(wal.scan())).toEqual([]);
    expect(Buffer.concat([...disk.snapshot().values()]).length).toBeLessThan(8192);
    expect((await openWal(disk.afterPowerLoss())).id).toBe(wal.id);
  });

  test('are readable before a force, and are copies both ways', async () => {
    const wal = await openWal(disk);
    const payload = Buffer.from('one');
    const lsn = wal.append(payload);
    payload.fill(0);
    wal.read(lsn).fill(0);
    expect(text(wal.read(lsn))).toBe('one');
    expect(wal.durableLsn).toBe(lsn);
  });

  test('may be empty or end anywhere near a block boundary', async () => {
    const wal = await openWal(disk, 20_000);
    const sizes = [0, ...Array.from({ length: 40 }, (_, index) => 4055 + index)];
    for (const size of sizes) {
      const expected = wal.nextLsn;
      expect(wal.append(Buffer.alloc(size, 7))).toBe(expected);
      await wal.force();
      expect(wal.durableLsn).toBe(wal.nextLsn);
    }
    const reopened = await openWal(disk.afterPowerLoss());
    expect(Array.from(reopened.scan(), ({ payload }) => payload.length)).toEqual(sizes);
  });

  test('the largest works, and a larger one is refused without harm', async () => {
    const wal = await openWal(disk);
    const largest = Buffer.alloc(limits.logRecordBytes, 'abc');
    expect(await codeOf(() => wal.append(Buffer.alloc(largest.length + 1)))).toBe('bad-input');
    const lsn = wal.append(largest);
    await wal.close();
    expect(largest.equals((await openWal(disk)).read(lsn))).toBe(true);
  });

  test('a scan starts at a record or an earlier nextLsn, and ends where the log did', async () => {
    const wal = await openWal(disk, 8192);
    wal.append(Buffer.from('a'));
    const mark = wal.nextLsn;
    await wal.force();
    const [, third] = await commit(wal, 'b', 'c');
    const records = wal.scan(mark);
    wal.append(Buffer.from('d'));
    expect(texts(records)).toEqual(['b', 'c']);
    expect(texts(wal.scan(third))).toEqual(['c', 'd']);
    expect(texts(wal.scan(wal.nextLsn))).toEqual([]);
    expect(await codeOf(() => wal.read(mark))).toBe('not-found');
  });

  test('positions that name no record are refused', async () => {
    const wal = await openWal(disk);
    const [lsn] = await commit(wal, 'a');
    expect(await codeOf(() => wal.read(noLsn))).toBe('not-found');
    expect(await codeOf(() => wal.read(wal.nextLsn))).toBe('not-found');
    expect(await codeOf(() => wal.read(lsn + 1))).toBe('damaged');
    expect(await codeOf(() => wal.read(NaN))).toBe('bad-input');
    expect(await codeOf(() => wal.scan(wal.nextLsn + 1))).toBe('not-found');
    expect(await codeOf(() => wal.force(wal.nextLsn + 1))).toBe('bad-input');
    expect(await codeOf(() => wal.truncateBefore(wal.nextLsn + 1))).toBe('bad-input');
    expect(await codeOf(() => openWal(disk, 0))).toBe('bad-input');
  });
});

describe('group commit', () => {
  test('the forces of one tick share one sync, and a durable record needs none', async () => {
    const wal = await openWal(disk);
    const before = disk.counts.syncs;
    await Promise.all(Array.from({ length: 100 }, () => wal.force(wal.append(Buffer.from('x')))));
    await wal.force();
    wal.append(Buffer.from('unforced'));
    await Promise.all([wal.force(wal.firstLsn), wal.force(noLsn)]);
    expect(disk.counts.syncs - before).toBe(1);
  });

  test('what is appended during a sync waits for the next, and shares it', async () => {
    const wal = await openWal(disk);
    const held: (() => void)[] = [];
    disk.pause = () => new Promise((resolve) => held.push(resolve));
    const first = wal.append(Buffer.from('first'));
    const forced = wal.force();
    await until('the sync starts', () => held.length === 1);

    let acknowledged = 0;
    const later: Promise<number>[] = [];
    for (let tick = 0; tick < 5; tick++) {
      later.push(wal.force(wal.append(Buffer.from('later'))).then(() => acknowledged++));
      await nextTurn();
    }
    const joined = wal.force(first);
    held[0]();
    await Promise.all([forced, joined]);
    await until('the second sync starts', () => held.length === 2);
    expect(acknowledged).toBe(0);
    held[1]();
    await Promise.all(later);
    expect(held).toHaveLength(2);
  });
});

describe('bounds', () => {
  test('unforced appends leave memory within the tick', async () => {
    const wal = await openWal(disk);
    for (let count = 0; count < 2000; count++) wal.append(Buffer.alloc(1000, 1));
    const written = disk.snapshot().get(segmentPaths(disk)[0])!.lastIndexOf(Buffer.alloc(1000, 1));
    expect(wal.nextLsn - written).toBeLessThan(limits.logBufferBytes + 2000);
  });

  test('opening reads only the headers of old segments, and few files stay open', async () => {
    const wal = await openWal(disk, 32_768);
    for (let count = 0; count < 200; count++) wal.append(Buffer.alloc(16_384, 1));
    await wal.close();
    expect(disk.counts.openFiles).toBe(0);
    disk = disk.afterPowerLoss();
    const reopened = await openWal(disk);
    expect(disk.counts.bytesRead).toBeLessThan(65_536);
    expect([...reopened.scan()]).toHaveLength(200);
    expect(disk.counts.openFiles).toBeLessThanOrEqual(limits.logOpenSegments + 2);
  });
});

describe('truncation', () => {
  test('drops whole segments, and never the last', async () => {
    const wal = await openWal(disk, 8192);
    const lsns = await commit(wal, 'a', 'b', 'c', 'd', 'e');
    await wal.truncateBefore(lsns[3]);
    expect(wal.firstLsn).toBe(lsns[2]);
    expect(texts(wal.scan())).toEqual(['c', 'd', 'e']);
    expect(await codeOf(() => wal.read(lsns[1]))).toBe('not-found');
    await Promise.all([wal.truncateBefore(wal.nextLsn), wal.truncateBefore(lsns[0]), wal.close()]);
    expect(segmentPaths(disk)).toHaveLength(1);
    expect(texts((await openWal(disk.afterPowerLoss())).scan())).toEqual(['e']);
  });

  test('first forces the record that replaces what it drops', async () => {
    const wal = await openWal(disk, 8192);
    await commit(wal, 'a', 'b', 'c');
    await wal.truncateBefore(wal.append(Buffer.from('checkpoint')));
    expect(texts((await openWal(disk.afterPowerLoss())).scan())).toEqual(['c', 'checkpoint']);
  });

  test('makes a scan that it overtakes fail rather than skip', async () => {
    const wal = await openWal(disk, 4096);
    const lsns = await commit(wal, 'a', 'b', 'c');
    const records = wal.scan()[Symbol.iterator]();
    records.next();
    await wal.truncateBefore(lsns[2]);
    expect(await codeOf(() => records.next())).toBe('not-found');
  });
});

describe('stopping', () => {
  test('close forces the log, frees the lock and ends its use', async () => {
    const wal = await openWal(disk);
    expect(await codeOf(() => openWal(disk))).toBe('in-use');
    wal.append(Buffer.from('unforced'));
    const records = wal.scan();
    await Promise.all([wal.close(), wal.close()]);
    expect(await codeOf(() => wal.append(Buffer.from('late')))).toBe('internal');
    expect(await codeOf(() => texts(records))).toBe('internal');
    await (await openWal(disk)).close();
    expect(texts((await openWal(disk.afterPowerLoss())).scan())).toEqual(['unforced']);
  });

  test.each(['failWriteAt', 'failSyncAt'] as const)('%s fails every call', async (fault) => {
    const wal = await openWal(disk);
    const [lsn] = await commit(wal, 'kept');
    disk[fault](1);
    const pending = [1, 2].map(() => codeOf(() => wal.force(wal.append(Buffer.from('doubtful')))));
    expect(await Promise.all(pending)).toEqual(['storage-failed', 'storage-failed']);
    const { io } = disk.counts;
    const calls = [
      () => wal.append(Buffer.from('late')),
      () => wal.force(lsn),
      () => wal.read(lsn),
      () => wal.scan(),
      () => wal.truncateBefore(lsn),
      () => wal.close(),
    ];
    for (const call of calls) expect(await codeOf(call)).toBe('storage-failed');
    expect(disk.counts).toMatchObject({ io, openFiles: 0 });
    expect(text((await openWal(disk)).read(lsn))).toBe('kept');
  });
});
