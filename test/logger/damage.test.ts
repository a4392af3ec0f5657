import { crc32 } from 'node:zlib';
import { WalReader } from '../../logger/wal-reader.js';
import { FrameCodec } from '../../logger/wal/frames.js';
import { Wal } from '../../logger/wal.js';
import { hasCode, type MongrelError } from '../../values/errors.js';
import { testHost } from '../support/host.js';
import { seededRandom, testSeed } from '../support/random.js';
import { SimulatedDisk } from '../support/simulated-disk.js';
import { commit, directory, openWal, refusal, segmentPaths, texts } from './support.js';

const seed = testSeed('wal damage');
const anchor = `${directory}/wal.anchor`;
const seal = `${directory}/wal.seal`;

/** A closed log with two records to a segment. */
async function closedLog(...payloads: string[]): Promise<SimulatedDisk> {
  const disk = new SimulatedDisk(seed);
  const wal = await openWal(disk, 8192);
  await commit(wal, ...payloads);
  await wal.close();
  return disk;
}

function overwrite(disk: SimulatedDisk, path: string, bytes: Uint8Array, position = 0): void {
  const file = disk.open(path, 'create');
  file.write(bytes, position);
  file.close();
}

/** Opening must fail, for the reader too, and leave the disk and the lock as they were. */
async function refusedOpen(disk: SimulatedDisk): Promise<MongrelError> {
  const { io, openFiles } = disk.counts;
  const error = await refusal(() => openWal(disk));
  expect((await refusal(() => openWal(disk))).message).toBe(error.message);
  expect((await refusal(() => WalReader.open({ directory, disk }))).message).toBe(error.message);
  expect(disk.counts).toMatchObject({ io, openFiles });
  return error;
}

test.each(['closed', 'killed'])('every byte of a %s log is checked or unused', async (ending) => {
  const random = seededRandom(seed);
  const disk = new SimulatedDisk(seed);
  const wal = await openWal(disk, 4096);
  for (const payload of ['a', 'bb', '']) wal.append(Buffer.from(payload));
  await wal.force();
  await commit(wal, 'last');
  if (ending === 'closed') await wal.close();

  for (const [path, bytes] of disk.snapshot()) {
    for (let offset = 0; offset < bytes.length; offset++) {
      const mask = 1 + random.below(255);
      disk.flipByte(path, offset, mask);
      const outcome = outcomeOfReading(disk, path);
      disk.flipByte(path, offset, mask);
      const unused = path === seal || (offset >= 44 && offset < 4096);
      if (outcome !== (unused ? 'a,bb,,last' : 'refused')) {
        throw new Error(`${path}, offset ${offset}: ${outcome}`);
      }
    }
  }
  expect(outcomeOfReading(disk, anchor)).toBe('a,bb,,last');
});

/** The reader passes the same inspection as the writer, and leaves the disk for the next flip. */
function outcomeOfReading(disk: SimulatedDisk, culprit: string): string {
  try {
    return texts(WalReader.open({ directory, disk }).scan()).join();
  } catch (error) {
    if (hasCode(error, 'damaged') && error.message.startsWith(`${culprit}, offset `)) {
      return 'refused';
    }
    throw error;
  }
}

describe('a bad record', () => {
  test('that was the last one acknowledged before kill -9 is damage', async () => {
    const disk = new SimulatedDisk(seed);
    const [, lsn] = await commit(await openWal(disk), 'a', 'b');
    const [path] = segmentPaths(disk);
    disk.flipByte(path, lsn + 16);
    const error = await refusedOpen(disk.afterKill());
    expect(error.code).toBe('damaged');
    expect(error.message).toContain(`${path}, offset ${lsn}:`);
  });

  test('is damage on the word of a later record alone', async () => {
    const disk = await closedLog('a', 'b');
    await disk.remove(seal);
    overwrite(disk, segmentPaths(disk)[0], Buffer.alloc(4096), 4096);
    expect((await refusedOpen(disk)).message).toContain('offset 4096:');
  });

  test('that was never synced is a tail, though valid records follow', async () => {
    const disk = new SimulatedDisk(seed);
    const wal = await openWal(disk);
    await commit(wal, 'a');
    const lsns = ['b', 'c', 'd'].map((payload) => wal.append(Buffer.from(payload)));
    wal.read(lsns[2]);
    disk.flipByte(segmentPaths(disk)[0], lsns[1] + 16);
    expect(texts((await openWal(disk.afterKill())).scan())).toEqual(['a', 'b']);
  });

  test('in an old segment is refused when it is read', async () => {
    const disk = await closedLog('a', 'b', 'c');
    const [path] = segmentPaths(disk);
    disk.flipByte(path, 8192 + 16);
    const wal = await openWal(disk);
    for (const action of [() => wal.read(8192), () => texts(wal.scan())]) {
      const error = await refusal(action);
      expect(error.code).toBe('damaged');
      expect(error.message).toContain(`${path}, offset 8192:`);
    }
  });

  test('includes a good one from another offset or another log', () => {
    const codec = new FrameCodec('0123456789abcdef');
    const frame = {
      kind: 'record',
      lsn: 2 ** 40,
      durableLsn: 0,
      payload: Buffer.from('a'),
    } as const;
    const bytes = codec.encode(frame);
    expect(codec.decode(bytes, frame.lsn)).toEqual(frame);
    expect(codec.decode(bytes, frame.lsn + 2 ** 32)).toBeUndefined();
    expect(new FrameCodec('1123456789abcdef').decode(bytes, frame.lsn)).toBeUndefined();
  });
});

describe('files', () => {
  test.each([0, 1, 2])('missing segment %i of three is named', async (index) => {
    const disk = await closedLog('a', 'b', 'c', 'd', 'e');
    const path = segmentPaths(disk)[index];
    await disk.remove(path);
    const error = await refusedOpen(disk);
    expect(error.code).toBe('damaged');
    expect(error.message).toContain(path.slice(directory.length + 1));
  });

  test.each([0, 1])('segment %i, cut short between records, is damage', async (index) => {
    const disk = await closedLog('a', 'b', 'c', 'd');
    const path = segmentPaths(disk)[index];
    disk.open(path, 'write').truncate(8192);
    expect((await refusedOpen(disk)).message).toContain(`${path}, offset 8192:`);
  });

  test('a log that lost its anchor, or all but its seal, is not taken for a new one', async () => {
    const disk = await closedLog('a');
    for (const path of [anchor, ...segmentPaths(disk)]) {
      await disk.remove(path);
      expect((await refusedOpen(disk)).message).toContain('anchor is missing');
    }
  });

  test('any file of another log is a mismatch', async () => {
    for (const [path, bytes] of (await closedLog('x', 'y', 'z')).snapshot()) {
      const disk = await closedLog('a', 'b', 'c');
      overwrite(disk, path, bytes);
      expect((await refusedOpen(disk)).code).toBe('mismatch');
    }
  });

  test('any file of an unknown version is a mismatch', async () => {
    for (const path of (await closedLog('a')).snapshot().keys()) {
      const disk = await closedLog('a');
      const bytes = disk.snapshot().get(path)!;
      bytes.writeUInt32LE(2, 8);
      bytes.writeUInt32LE(crc32(bytes.subarray(0, 40)), 40);
      overwrite(disk, path, bytes);
      const error = await refusedOpen(disk);
      expect(error.code).toBe('mismatch');
      expect(error.message).toContain(`${path}, offset 8: log format version 2`);
    }
  });

  test('files that are not part of the log are left alone', async () => {
    const disk = await closedLog('a');
    overwrite(disk, `${directory}/pages.draft`, Buffer.from('mine'));
    await openWal(disk);
    expect(disk.list(directory)).toContain('pages.draft');
  });
});

test('the bytes are those of docs/internals/storage-formats.md', async () => {
  const disk = new SimulatedDisk(seed);
  const id = '0123456789abcdef';
  const wal = await Wal.open({ directory, disk, host: testHost({ uniqueId: () => id }) });
  wal.append(Buffer.from('hi'));
  await wal.close();

  const hex = (digits: string) => Buffer.from(digits.replaceAll(' ', ''), 'hex');
  const checksum = (bytes: Buffer, start = 0) =>
    hex(crc32(bytes, start).toString(16).padStart(8, '0')).reverse();
  const header = (kind: string, lsn: string) => {
    const body = Buffer.concat([
      Buffer.from('MONGRLOG'),
      hex(`01000000 ${kind}`),
      Buffer.from(id),
      hex(lsn),
    ]);
    return Buffer.concat([body, checksum(body)]);
  };
  const frame = (body: Buffer) => Buffer.concat([checksum(body, crc32(id)), body]);
  const segment = Buffer.concat([
    header('01000000', '0010000000000000'),
    Buffer.alloc(4052),
    frame(hex('00100000 02000000 01 000000 6869')),
    frame(Buffer.concat([hex('12100000 de0f0000 02 000000'), Buffer.alloc(4062)])),
  ]);
  expect(Object.fromEntries(disk.snapshot())).toEqual({
    [anchor]: header('02000000', '0010000000000000'),
    [seal]: header('03000000', '0020000000000000'),
    [`${directory}/0000000000001000.wal`]: segment,
  });
});
