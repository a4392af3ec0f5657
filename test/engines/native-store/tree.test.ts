import { limits } from '../../../values/limits.js';
import { seededRandom, testSeed } from '../../support/random.js';
import { SimulatedDisk } from '../../support/simulated-disk.js';
import { bytes, check, codeOf, contents, logBytes, numbered, open, pagesPath } from './support.js';
import { rows, shapeOf, sorted, text, write } from './support.js';

const seed = testSeed('native tree');

test.each([
  ['short', 0],
  ['long', 1016],
])('random writes and scans with %s keys agree with a map', async (_name, prefixBytes) => {
  const random = seededRandom(seed);
  const { store, aries } = await open(new SimulatedDisk(seed), { poolPages: 16 });
  const model = new Map<string, string>();
  const keyOf = (n: number) => 'k'.repeat(n % 3 === 0 ? prefixBytes >> 1 : prefixBytes) + n;
  const anyKey = () => keyOf(random.below(600));
  for (const deleteOdds of [0.1, 0.5, 0.95, 0.2, 0.9]) {
    const transaction = store.begin();
    for (let step = 0; step < 900; step++) {
      const key = anyKey();
      if (random.next() < deleteOdds) {
        check((await transaction.delete(bytes(key))) === model.delete(key), 'delete knows');
      } else {
        const size = random.below(random.pick([1, 60, 400, 1400, 1400, 9000]));
        model.set(key, `${step},`.repeat(size).slice(0, size));
        await transaction.put(bytes(key), bytes(model.get(key)!));
      }
    }
    await transaction.commit();
    await shapeOf(aries);
    expect(await contents(store)).toEqual(sorted(model));
    for (let scans = 0; scans < 20; scans++) {
      const [from, to, limit] = [anyKey(), anyKey(), random.below(40)];
      const expected = [...model.keys()].sort().filter((key) => key >= from && key < to);
      const found = await store.scan(bytes(from), bytes(to), limit);
      expect(found.map(({ key }) => text(key))).toEqual(expected.slice(0, limit));
      const value = await store.get(bytes(from));
      expect(value && text(value)).toBe(model.get(from));
    }
  }
  await write(
    store,
    [...model.keys()].map((key) => [key, undefined]),
  );
  expect(await shapeOf(aries)).toMatchObject({ usedPages: 2, height: 1 });
});

test('the smallest and the largest keys and values are kept, and larger ones refused', async () => {
  const disk = new SimulatedDisk(seed);
  const { store } = await open(disk, { poolPages: 4 });
  const key = '\xff'.repeat(limits.nativeKeyBytes + 24);
  const value = 'abcdefg'.repeat(limits.nativeValueBytes).slice(0, limits.nativeValueBytes);
  const transaction = store.begin();
  expect(await codeOf(() => transaction.put(bytes(`${key}.`), bytes('')))).toBe('bad-input');
  expect(await codeOf(() => transaction.put(bytes(key), bytes(`${value}.`)))).toBe('bad-input');
  expect(await codeOf(() => transaction.delete(bytes(`${key}.`)))).toBe('bad-input');
  expect(await codeOf(() => store.get(bytes(`${key}.`)))).toBe('bad-input');
  expect(await codeOf(() => store.scan(bytes(''), bytes('z'), NaN))).toBe('bad-input');
  expect(await codeOf(() => transaction.rollBackTo(1e9))).toBe('bad-input');
  const prepareData = Buffer.alloc(limits.nativePrepareBytes + 1);
  expect(await codeOf(() => transaction.prepare(prepareData))).toBe('bad-input');
  await transaction.put(bytes(''), new Uint8Array(0));
  await transaction.put(bytes(key), bytes(value));
  await transaction.commit();

  const loser = store.begin();
  await loser.put(bytes(key), bytes('small'));
  await loser.delete(bytes(''));
  await store.close();
  expect(await contents((await open(disk)).store)).toEqual([
    ['', ''],
    [key, value],
  ]);
});

test('a split survives the abort of the transaction that caused it', async () => {
  const { store, aries } = await open(new SimulatedDisk(seed));
  await write(store, rows(35));
  const splitter = store.begin();
  expect((await shapeOf(aries)).leaves).toBe(1);
  await splitter.put(bytes(`${numbered(10)}+`), Buffer.alloc(300));
  const split = await shapeOf(aries);
  expect(split.leaves).toBe(2);
  await write(store, rows(1, 100, 35));
  await splitter.rollback();
  expect(await shapeOf(aries)).toEqual(split);
  expect(await contents(store)).toEqual(rows(36));
});

test('an inverse finds a key that the splits of others have moved', async () => {
  const { store } = await open(new SimulatedDisk(seed));
  const early = store.begin();
  await early.put(bytes(`${numbered(250)}+`), bytes('gone'));
  await write(store, rows(500));
  await early.rollback();
  expect(await contents(store)).toEqual(rows(500));
});

test('a transaction far larger than the pool rolls back, and the pool stays small', async () => {
  const { store, aries } = await open(new SimulatedDisk(seed), { poolPages: 8 });
  await write(store, rows(1000, 300));
  const transaction = store.begin();
  let mostPages = 0;
  for (const [key] of rows(2000)) {
    await transaction.put(bytes(key), Buffer.alloc(500));
    mostPages = Math.max(mostPages, aries.pooledPages);
  }
  await transaction.rollback();
  mostPages = Math.max(mostPages, aries.pooledPages);
  expect(await contents(store)).toEqual(rows(1000, 300));
  expect(Math.max(mostPages, aries.pooledPages)).toBeLessThanOrEqual(16);
});

test('a queue grows neither the page file, nor the log, nor the work of a scan', async () => {
  const disk = new SimulatedDisk(seed);
  const checkpointBytes = 64 * 1024;
  const { store, aries } = await open(disk, { checkpointBytes });
  await write(store, [['z', 'after the queue'], ...rows(300)]);
  const shapes = [];
  for (let round = 0; round < 120; round++) {
    const oldest = await store.scan(bytes(''), bytes('z'), 50);
    const taken = oldest.map(({ key }): [string, undefined] => [text(key), undefined]);
    await write(store, [...rows(50, 100, 300 + 50 * round), ...taken, ['hot', `${round}`]]);
    shapes.push(await shapeOf(aries));
    expect(logBytes(disk.snapshot())).toBeLessThan(6 * checkpointBytes);
  }
  expect(Math.max(...shapes.map((shape) => shape.pageCount))).toBeLessThan(30);
  expect(disk.snapshot().get(pagesPath)!.length).toBeLessThan(32 * 4096);
});

test('pages that deletes leave sparse are merged', async () => {
  const { store, aries } = await open(new SimulatedDisk(seed));
  await write(store, rows(2000));
  const before = await shapeOf(aries);
  const most = rows(2000).filter((_, n) => n % 20 !== 0);
  await write(
    store,
    most.map(([key]) => [key, undefined]),
  );
  expect((await shapeOf(aries)).leaves).toBeLessThan(before.leaves / 4);
});

test('calls that overlap take effect in the order in which they were made', async () => {
  const { store } = await open(new SimulatedDisk(seed), { poolPages: 2 });
  const large = store.begin();
  for (const [key, value] of rows(300)) await large.put(bytes(key), bytes(value));
  const [before, , between, , after] = await Promise.all([
    contents(store),
    large.rollback(),
    contents(store),
    store.begin().put(bytes('a'), bytes('1')),
    contents(store),
  ]);
  expect([before, between, after]).toEqual([rows(300), [], [['a', '1']]]);
});
