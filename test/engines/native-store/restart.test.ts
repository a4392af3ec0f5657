import { join } from 'node:path';
import { copyStore } from '../../../engines/native/store/copy.js';
import { openStore } from '../../../engines/native/store/open.js';
import { systemDisk } from '../../../host/disk.js';
import { limits } from '../../../values/limits.js';
import { temporaryFolder } from '../../support/folders.js';
import { testSeed } from '../../support/random.js';
import { SimulatedDisk } from '../../support/simulated-disk.js';
import { bytes, codeOf, contents, directory, host, logBytes, numbered } from './support.js';
import { open, pagesPath, rows, shapeOf, text, write } from './support.js';

const seed = testSeed('native restarts');
const sizes = { poolPages: 8, checkpointBytes: 32 * 1024 };

test('many prepared transactions outlive checkpoints and restarts, in order', async () => {
  let disk = new SimulatedDisk(seed);
  let { store } = await open(disk, sizes);
  const held = rows(limits.checkpointRecordEntries + 200, 20);
  const transactions = held.map(() => store.begin());
  await Promise.all(held.map(([key, value], n) => transactions[n].put(bytes(key), bytes(value))));
  const order = [...held.keys()].reverse();
  await Promise.all(order.map((n) => transactions[n].prepare(bytes(numbered(n)))));

  for (const ending of ['power cut', 'close', 'power cut']) {
    for (let round = 0; round < 20; round++) await write(store, [['other', 'x'.repeat(3000)]]);
    await write(store, [['other', undefined]]);
    if (ending === 'close') await store.close();
    disk = disk.afterPowerLoss();
    ({ store } = await open(disk, sizes));
    expect(store.recovered.map(({ prepareData }) => text(prepareData))).toEqual(
      order.map(numbered),
    );
  }
  const decisions = store.recovered.map(({ prepareData, transaction }) =>
    Number(text(prepareData)) % 2 === 0 ? transaction.commit() : transaction.rollback(),
  );
  await Promise.all(decisions);
  disk = disk.afterPowerLoss();
  ({ store } = await open(disk, sizes));
  expect(store.recovered).toEqual([]);
  expect(await contents(store)).toEqual(held.filter((_, n) => n % 2 === 0));
  await store.close();
  expect(logBytes(disk.snapshot())).toBeLessThan(2 * sizes.checkpointBytes);
});

test('a prepare without writes comes back too', async () => {
  const disk = new SimulatedDisk(seed);
  await (await open(disk)).store.begin().prepare(bytes('read locks'));
  const { store } = await open(disk.afterPowerLoss());
  expect(store.recovered.map(({ prepareData }) => text(prepareData))).toEqual(['read locks']);
});

test('the rollback of a prepared transaction is durable once it is acknowledged', async () => {
  const disk = new SimulatedDisk(seed);
  const transaction = (await open(disk)).store.begin();
  await transaction.put(bytes('a'), bytes('1'));
  await transaction.prepare(bytes('note'));
  await transaction.rollback();
  const { store } = await open(disk.afterPowerLoss());
  expect([store.recovered, await contents(store)]).toEqual([[], []]);
});

test('a commit writes no page, commits share a sync, and reading logs nothing', async () => {
  const disk = new SimulatedDisk(seed);
  const { store } = await open(disk);
  const [pages, syncs] = [disk.snapshot().get(pagesPath), disk.counts.syncs];
  await Promise.all(rows(32).map((row) => write(store, [row])));
  expect(disk.counts.syncs - syncs).toBe(1);
  expect(disk.snapshot().get(pagesPath)!.equals(pages!)).toBe(true);
  await store.close();

  const files = disk.snapshot();
  const again = await open(disk);
  expect(again.aries.restart).toEqual({ redone: 0, skipped: 0, rebuiltPages: 0, rolledBack: 0 });
  await write(again.store, [['absent', undefined]]);
  await again.store.begin().rollback();
  expect(await contents(again.store)).toEqual(rows(32));
  await again.store.close();
  for (const [path, content] of disk.snapshot())
    expect(content.equals(files.get(path)!)).toBe(true);
});

test('a close lets the calls before it finish, and refuses those after it', async () => {
  const disk = new SimulatedDisk(seed);
  const { store } = await open(disk);
  const transaction = store.begin();
  await transaction.put(bytes('a'), bytes('1'));
  const calls = [transaction.commit(), store.close(), codeOf(() => store.get(bytes('a')))];
  expect(await Promise.all(calls)).toEqual([undefined, undefined, 'internal']);
  expect(await contents((await open(disk.afterPowerLoss())).store)).toEqual([['a', '1']]);
});

test('writers wait for a checkpoint that has fallen an interval behind', async () => {
  const disk = new SimulatedDisk(seed);
  const { rename } = disk;
  const { store } = await open(disk, sizes);
  let written = 0;
  let writtenWhileHeld = 0;
  disk.rename = async (from, to) => {
    const before = written;
    for (let turn = 0; to.endsWith('master') && turn < 300; turn++) await new Promise(setImmediate);
    writtenWhileHeld = Math.max(writtenWhileHeld, written - before);
    return rename.call(disk, from, to);
  };
  for (; written < 100; written++) await write(store, [['key', `${written}`]]);
  // Each commit takes a block of the log.
  expect(writtenWhileHeld).toBeGreaterThan(0);
  expect(writtenWhileHeld).toBeLessThanOrEqual(sizes.checkpointBytes / 4096 + 1);
});

describe('a copy', () => {
  test('that is taken while its owner checkpoints is durable and whole', async () => {
    const disk = new SimulatedDisk(seed);
    const { store, aries } = await open(disk, sizes);
    const data = rows(1500, 300);
    await write(store, data);
    for (let round = 0; round < 8; round++) {
      data[190 * round][1] = `round ${round}`;
      await write(store, [data[190 * round]]);
      const owner = async () => {
        for (let turn = 0; turn < round; turn++) await new Promise(setImmediate);
        await aries.checkpoint();
      };
      await Promise.all([owner(), copyStore({ from: directory, to: `/c${round}`, disk, host })]);
    }
    const after = disk.afterPowerLoss();
    for (let round = 0; round < 8; round++) {
      const copy = await open(after, { directory: `/c${round}` });
      await shapeOf(copy.aries);
      const expected = rows(1500, 300).map((row, n) => (n <= 190 * round ? data[n] : row));
      expect((await contents(copy.store)).join()).toBe(expected.join());
    }
  });

  test('that is cut short never opens with part of the data', async () => {
    for (let nth = 1, crashed = true; crashed; nth++) {
      const disk = new SimulatedDisk(seed + nth);
      await write((await open(disk, sizes)).store, rows(30, 400));
      disk.crashAt(nth);
      await copyStore({ from: directory, to: '/copy', disk, host }).catch(() => undefined);
      crashed = disk.crashed;
      const found = await open(disk.afterPowerLoss(), { directory: '/copy' }).then(
        async ({ store }) => (await contents(store)).length,
        (error) => error.code,
      );
      expect(crashed ? [0, 30, 'damaged'] : [30]).toContain(found);
    }
  });
});

test('on a real disk: a second opener is refused, and a copy opens beside its original', async () => {
  const [from, to] = ['store', 'copy'].map((name) => join(temporaryFolder(), name));
  const options = { disk: systemDisk, host, ...sizes };
  expect(await codeOf(() => copyStore({ from, to, ...options }))).toBe('not-found');
  const store = await openStore({ directory: from, ...options });
  await write(store, rows(500));
  await store.begin().prepare(bytes('in doubt'));
  expect(await codeOf(() => openStore({ directory: from, ...options }))).toBe('in-use');
  await copyStore({ from, to, ...options });
  const copy = await openStore({ directory: to, ...options });
  expect(await contents(copy)).toEqual(rows(500));
  expect(copy.recovered.map(({ prepareData }) => text(prepareData))).toEqual(['in doubt']);
  await Promise.all([store.close(), copy.close()]);
});
