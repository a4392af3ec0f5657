import { crc32 } from 'node:zlib';
import { openStore } from '../../../engines/native/store/open.js';
import { testSeed } from '../../support/random.js';
import { SimulatedDisk } from '../../support/simulated-disk.js';
import { bytes, codeOf, contents, directory, host, numbered, offsetOfPage } from './support.js';
import { open, pagesPath, refusal, rows, shapeOf, text, write } from './support.js';

const seed = testSeed('native damage');
const data: [string, string][] = [...rows(40, 400), ['large', 'L'.repeat(9000)]];

async function filled(ending: 'closed' | 'killed'): Promise<SimulatedDisk> {
  const disk = new SimulatedDisk(seed);
  const { store } = await open(disk, { poolPages: 1 });
  await write(store, data);
  if (ending === 'closed') await store.close();
  return disk.afterKill();
}

function overwrite(disk: SimulatedDisk, path: string, content: Uint8Array, offset = 0): void {
  const file = disk.open(path, 'create');
  file.write(content, offset);
  file.close();
}

const pageFile = (disk: SimulatedDisk): Buffer => disk.snapshot().get(pagesPath)!;
const pageOf = (disk: SimulatedDisk, page: number): Buffer =>
  pageFile(disk).subarray(offsetOfPage(page), offsetOfPage(page + 1));
const pageCountOf = (disk: SimulatedDisk): number => pageFile(disk).length / 4096 - 2;

/** Each gives what a page is to be overwritten with. */
const harms: Record<string, (disk: SimulatedDisk, page: number) => Promise<Buffer> | Buffer> = {
  flipped: (disk, page) => {
    const content = pageOf(disk, page);
    content[(seed + 997 * page) % 4096] ^= 0x10;
    return content;
  },
  zeroed: () => Buffer.alloc(4096),
  misplaced: (disk, page) => pageOf(disk, page === 2 ? 3 : 2),
  foreign: async (_disk, page) => pageOf(await filled('closed'), page),
};

describe.each(Object.entries(harms))('a %s page', (_name, harm) => {
  test('is rebuilt while the log covers it', async () => {
    const original = await filled('killed');
    for (let page = 0; page < pageCountOf(original); page++) {
      const disk = await filled('killed');
      overwrite(disk, pagesPath, await harm(disk, page), offsetOfPage(page));
      const { store, aries } = await open(disk);
      expect(aries.restart.rebuiltPages).toBeGreaterThanOrEqual(1);
      expect((await contents(store)).join()).toBe(data.join());
    }
  });

  test('is named otherwise', async () => {
    const original = await filled('closed');
    const pageCount = pageCountOf(original);
    for (let page = 1; page < pageCount; page++) {
      const disk = original.afterPowerLoss();
      overwrite(disk, pagesPath, await harm(disk, page), offsetOfPage(page));
      const { store } = await open(disk);
      const { code, message } = await refusal(() => contents(store));
      expect(code).toBe('damaged');
      expect(message).toContain(`${pagesPath}, offset ${offsetOfPage(page)}: page ${page} `);
    }
  });
});

test('a page file that is cut short is named', async () => {
  const disk = await filled('closed');
  disk.open(pagesPath, 'write').truncate(pageFile(disk).length - 1);
  expect(await codeOf(async () => contents((await open(disk)).store))).toBe('damaged');
});

test('a write that meets a damaged page halfway takes itself back', async () => {
  const disk = await filled('closed');
  const first = await open(disk);
  await write(first.store, [['large', undefined]]);
  await first.store.close();
  const secondFree = pageOf(disk, pageOf(disk, 0).readUInt32LE(20)).readUInt32LE(20);
  disk.flipByte(pagesPath, offsetOfPage(secondFree) + 100);

  const { store, aries } = await open(disk);
  const transaction = store.begin();
  expect(await codeOf(() => transaction.put(bytes('x'), Buffer.alloc(9000)))).toBe('damaged');
  await transaction.put(bytes('y'), bytes('fits'));
  await transaction.commit();
  disk.flipByte(pagesPath, offsetOfPage(secondFree) + 100);
  await shapeOf(aries);
  expect(await contents(store)).toEqual([...rows(40, 400), ['y', 'fits']]);
});

test('a rollback that meets a damaged page stops the store, and a restart repairs it', async () => {
  const disk = await filled('closed');
  const { store } = await open(disk, { poolPages: 1 });
  const transaction = store.begin();
  await transaction.put(bytes(numbered(0)), bytes('uncommitted'));
  await store.scan(bytes(numbered(20)), bytes('z'), Infinity);
  const offset = pageFile(disk).indexOf('uncommitted');
  disk.flipByte(pagesPath, offset);
  expect(await codeOf(() => transaction.rollback())).toBe('damaged');
  expect(await codeOf(() => store.get(bytes(numbered(39))))).toBe('damaged');
  expect(await codeOf(() => store.close())).toBe('damaged');
  expect(await contents((await open(disk)).store)).toEqual(data);
});

test('a damaged record that redo needs is named', async () => {
  const disk = await filled('killed');
  const path = `${directory}/0000000000001000.wal`;
  disk.flipByte(path, disk.snapshot().get(path)!.indexOf(numbered(7)));
  expect(await refusal(() => open(disk))).toMatchObject({
    code: 'damaged',
    message: expect.stringContaining(path),
  });
});

describe('an open is refused, and leaves nothing open,', () => {
  async function refused(disk: SimulatedDisk, code: string, words: string): Promise<void> {
    const names = disk.list(directory);
    const error = await refusal(() => openStore({ directory, disk, host }));
    expect(error).toMatchObject({ code, message: expect.stringContaining(words) });
    expect(disk.list(directory)).toEqual(names);
    expect(disk.counts.openFiles).toBe(0);
  }

  test.each(['closed', 'killed'] as const)('without the pages of a %s store', async (ending) => {
    const disk = await filled(ending);
    await disk.remove(pagesPath);
    await refused(disk, 'damaged', 'page file is missing');
  });

  test('without the log', async () => {
    const disk = await filled('closed');
    for (const path of disk.snapshot().keys()) if (path !== pagesPath) await disk.remove(path);
    await refused(disk, 'damaged', 'log is missing');
  });

  test("with another store's pages", async () => {
    const disk = await filled('closed');
    overwrite(disk, pagesPath, pageFile(await filled('closed')));
    await refused(disk, 'mismatch', 'the pages belong to log');
  });

  test('with pages that are older, or newer, than the log', async () => {
    const old = (await filled('closed')).afterPowerLoss();
    const later = old.afterPowerLoss();
    const { store } = await open(later);
    await write(store, rows(1, 10));
    await store.close();
    const mixed = old.afterPowerLoss();
    const oldPages = pageFile(mixed);
    overwrite(mixed, pagesPath, pageFile(later));
    overwrite(later, pagesPath, oldPages);
    await refused(mixed, 'mismatch', 'newer than the log');
    await refused(later, 'mismatch', 'older than the log');
  });

  test.each([8, 12])('with an unknown version at offset %i', async (offset) => {
    const disk = await filled('closed');
    const header = pageFile(disk).subarray(0, 36);
    header.writeUInt32LE(2, offset);
    overwrite(disk, pagesPath, header);
    await refused(disk, 'damaged', 'checksum');
    header.writeUInt32LE(crc32(header.subarray(0, 32)), 32);
    overwrite(disk, pagesPath, header);
    await refused(disk, 'mismatch', 'version 2 is unknown');
  });
});

test('a second opener and senseless sizes are refused', async () => {
  const disk = await filled('closed');
  for (const sizes of [{ poolPages: 0 }, { poolPages: 1.5 }, { checkpointBytes: NaN }]) {
    expect(await codeOf(() => open(disk, sizes))).toBe('bad-input');
  }
  const { store } = await open(disk);
  expect(await codeOf(() => open(disk))).toBe('in-use');
  expect(text((await store.get(bytes('large')))!)).toHaveLength(9000);
});
