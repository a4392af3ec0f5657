import { readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { statement } from '../../../coordinator/state/driver.js';
import { openSqliteDriver } from '../../../coordinator/state/sqlite-driver.js';
import { systemDisk } from '../../../host/disk.js';
import { Wal } from '../../../logger/wal.js';
import { afterThisTest, failure, newOwner, open } from '../../engines/harness.js';
import { temporaryFolder } from '../../support/folders.js';
import { testHost } from '../../support/host.js';
import { backUp, copy, removeCompanions, restore, untilLaterThan, using } from './support.js';

const host = testHost();

function replaceWithCopy(path: string): void {
  copy(path, `${path}.copy`);
  renameSync(path, `${path}.old`);
  renameSync(`${path}.copy`, path);
}

function fileIn(folder: string, pattern: RegExp): string {
  return join(
    folder,
    readdirSync(folder).find((name) => pattern.test(name))!,
  );
}

const folderMishaps: [string, (folder: string) => void][] = [
  ['its folder is replaced', replaceWithCopy],
  ['its folder is deleted', (folder) => rmSync(folder, { recursive: true })],
  ['its folder is moved away', (folder) => renameSync(folder, `${folder}.old`)],
  ['its segment is replaced', (folder) => replaceWithCopy(fileIn(folder, /\.wal$/))],
  ['its seal is deleted', (folder) => rmSync(fileIn(folder, /\.seal$/))],
];

const told = {
  message: expect.stringMatching(/was (replaced|deleted).* while it was in use/),
  hint: expect.stringMatching(/put the right folder in place/),
};

describe('a log', () => {
  async function openLog(segmentBytes?: number) {
    const directory = join(temporaryFolder(), 'log');
    const wal = await Wal.open({ directory, disk: systemDisk, host, segmentBytes });
    afterThisTest(() => wal.close().catch(() => undefined));
    for (const text of ['one', 'two', 'three']) await wal.force(wal.append(Buffer.from(text)));
    return { wal, directory };
  }

  test.each(folderMishaps)('acknowledges nothing after %s', async (_, strike) => {
    const { wal, directory } = await openLog();
    strike(directory);
    const forcing = wal.force(wal.append(Buffer.from('late')));
    await expect(forcing).rejects.toMatchObject({ code: 'storage-failed', ...told });
    expect(() => wal.append(Buffer.from('later'))).toThrow('has stopped');
  });

  test('drops no segment of a folder that has taken the place of its own', async () => {
    const { wal, directory } = await openLog(1);
    replaceWithCopy(directory);
    const names = readdirSync(directory);
    await expect(wal.truncateBefore(wal.nextLsn)).rejects.toMatchObject(told);
    expect(readdirSync(directory)).toEqual(expect.arrayContaining(names));
  });
});

describe('a native database', () => {
  test.each<(typeof folderMishaps)[number]>([
    ...folderMishaps,
    ['its page file is replaced', (folder) => replaceWithCopy(fileIn(folder, /pages/))],
  ])('commits nothing after %s', async (_, strike) => {
    const directory = join(temporaryFolder(), 'store');
    const engine = await open(`native:${directory}`);
    const branch = await engine.begin({ owner: newOwner(), id: 'b.1' });
    await branch.runStep(false, (access) => access.put('key', 1));
    strike(directory);
    await expect(branch.commit()).rejects.toMatchObject(failure('outcome-unknown', /in use/));
    await expect(engine.ping()).rejects.toMatchObject({ code: 'unreachable', ...told });
  });
});

describe("the coordinator's SQLite state", () => {
  const raise = [statement('UPDATE installation SET epoch = epoch + 1')];
  const select = 'SELECT epoch FROM installation';
  const epochIn = (path: string) => using(path, (file) => file.prepare(select).pluck().get());

  async function openState() {
    const path = join(temporaryFolder(), 'state.db');
    const driver = await openSqliteDriver(path, host, true);
    afterThisTest(() => driver.close());
    const backup = backUp(path);
    await driver.transact(raise);
    await untilLaterThan(`${path}-wal`, backup);
    return { driver, path, backup };
  }

  test.each<[string, (path: string, backup: string) => void]>([
    ['it is restored by renaming', (path, backup) => restore(backup, path)],
    ['it is deleted', (path) => rmSync(path)],
    ['it is moved away', (path) => renameSync(path, `${path}.old`)],
    ['its WAL is deleted', removeCompanions],
  ])('is neither written nor read after %s', async (_, strike) => {
    const { driver, path, backup } = await openState();
    strike(path, backup);
    const stopped = failure('storage-failed', /state\.db(-wal)? was .*restart the coordinator/);
    await expect(driver.transact(raise)).rejects.toMatchObject(stopped);
    await expect(driver.read(select, [])).rejects.toMatchObject(stopped);
  });

  test('leaves its commits in the old file, and none in the new one', async () => {
    const { driver, path, backup } = await openState();
    renameSync(path, `${path}.old`);
    renameSync(backup, path);
    await driver.close();
    expect([epochIn(`${path}.old`), epochIn(path)]).toEqual([1, 0]);
  });
});
