import { existsSync, renameSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import Database from 'better-sqlite3';
import { afterThisTest, failure, open, run, setUp } from '../../engines/harness.js';
import { untouched } from '../../engines/store.js';
import { createSqliteFile } from '../../support/databases-create.js';
import { backUp, copy, removeCompanions, restore, untilLaterThan, using } from './support.js';

const stopped = failure('unreachable', /test\.db(-wal)? was .* in use; .*restart the agent/);

/** Only the engine has the file open. It holds one commit more than the backup. */
async function setUpIn(mode: string) {
  const fixture = await setUp('sqlite');
  const { url, drop } = createSqliteFile();
  afterThisTest(drop);
  const path = url.slice('sqlite:'.length);
  await fixture.database.query(`VACUUM INTO '${path}'`);
  using(path, (file) => file.pragma(`journal_mode = ${mode}`));
  const backup = backUp(path);
  fixture.engine = await open(url);
  await fixture.engine.outbox!.create();
  await (await fixture.incrementing('a')).commit();
  await fixture.engine.readOwner('one', 'east');
  await untilLaterThan(path, backup);
  await untilLaterThan(`${path}-wal`, backup);
  return { fixture, path, backup, url };
}

function itemsIn(path: string): object {
  return using(path, (file) => {
    expect(file.pragma('integrity_check', { simple: true })).toBe('ok');
    return Object.fromEntries(file.prepare('SELECT * FROM items').raw().all() as [string, 0][]);
  });
}

const mishaps: [string, (path: string, backup: string) => void][] = [
  ['restored by renaming', (path, backup) => restore(backup, path)],
  ['renamed over, with its companions left', (path, backup) => renameSync(backup, path)],
  ['deleted', (path) => rmSync(path)],
  ['moved away', (path) => renameSync(path, `${path}.old`)],
];

describe.each(['delete', 'wal'])('with journal_mode %s', (mode) => {
  describe.each(mishaps)('a SQLite file that is %s', (_, strike) => {
    test('serves no more branches, reads, fences or outbox rows', async () => {
      const { fixture, path, backup } = await setUpIn(mode);
      const { engine } = fixture;
      strike(path, backup);
      const wasThere = existsSync(path);
      await expect(engine.readOwner('one', 'east')).rejects.toMatchObject(stopped);
      await expect(fixture.begin()).rejects.toMatchObject(stopped);
      await expect(engine.fence(fixture.newName())).rejects.toMatchObject(stopped);
      await expect(engine.outbox!.create()).rejects.toMatchObject(stopped);
      await expect(engine.ping()).rejects.toMatchObject(stopped);
      expect(existsSync(path)).toBe(wasThere);
    });

    test('fails its ping', async () => {
      const { fixture, path, backup } = await setUpIn(mode);
      strike(path, backup);
      await expect(fixture.engine.ping()).rejects.toMatchObject(stopped);
    });

    test('takes no commit of a branch that had written', async () => {
      const { fixture, path, backup } = await setUpIn(mode);
      const branch = await fixture.incrementing('b');
      strike(path, backup);
      const unknown = failure('outcome-unknown', /test\.db was/);
      await expect(branch.commit()).rejects.toMatchObject(unknown);
      if (existsSync(path)) expect(itemsIn(path)).toEqual(untouched);
    });
  });

  test('a step is not blamed for a file that went before its first write', async () => {
    const { fixture, path, backup } = await setUpIn(mode);
    const branch = await fixture.begin();
    restore(backup, path);
    const work = run(branch, 'UPDATE items SET amount = 5').then(() => branch.commit());
    const code = expect.stringMatching(/unreachable|outcome-unknown/);
    await expect(work).rejects.toMatchObject({ code });
  });

  test('a file that was moved away has its commits, and its successor has none', async () => {
    const { fixture, path, backup } = await setUpIn(mode);
    renameSync(path, `${path}.old`);
    renameSync(backup, path);
    await expect(fixture.begin()).rejects.toMatchObject(stopped);
    expect([itemsIn(`${path}.old`), itemsIn(path)]).toEqual([{ ...untouched, a: 1 }, untouched]);
  });

  test('the engine stays stopped when the file is back, and a new one finds every commit', async () => {
    const { fixture, path, url } = await setUpIn(mode);
    const folder = dirname(path);
    renameSync(folder, `${folder}.away`);
    const refused = await fixture.begin().catch((error: unknown) => error);
    renameSync(`${folder}.away`, folder);
    expect(refused).toMatchObject(stopped);
    await expect(fixture.begin()).rejects.toMatchObject(stopped);
    fixture.engine = await open(url);
    expect(await fixture.transact(fixture.store.scan)).toEqual({ ...untouched, a: 1 });
  });

  test('a link that is pointed at another file is noticed', async () => {
    const { fixture, path, backup } = await setUpIn(mode);
    const link = `${dirname(path)}/link-to-test.db`;
    symlinkSync(path, link);
    fixture.engine = await open(`sqlite:${link}`);
    await (await fixture.incrementing('a')).commit();
    rmSync(link);
    symlinkSync(backup, link);
    await expect(fixture.begin()).rejects.toMatchObject(stopped);
  });

  test('VACUUM, checkpoints and a change to WAL mode are no replacement', async () => {
    const { fixture, path } = await setUpIn(mode);
    for (const sql of ['VACUUM', 'PRAGMA journal_mode = wal', 'PRAGMA wal_checkpoint(TRUNCATE)']) {
      using(path, (file) => file.exec(sql));
      await (await fixture.incrementing('b')).commit();
    }
    expect(itemsIn(path)).toEqual({ a: 1, b: 3, c: 0 });
  });
});

describe('the WAL of a SQLite file', () => {
  test('is not left to the new file by an engine that closes without a further call', async () => {
    const { fixture, path, backup } = await setUpIn('wal');
    renameSync(backup, path);
    await fixture.engine.close();
    expect(itemsIn(path)).toEqual(untouched);
  });

  test("is left alone when it is the new file's", async () => {
    const { fixture, path, backup } = await setUpIn('wal');
    restore(backup, path);
    const outside = new Database(path);
    outside.exec(`PRAGMA journal_mode = wal; UPDATE items SET amount = 7`);
    const { size } = statSync(`${path}-wal`);
    await expect(fixture.begin()).rejects.toMatchObject(stopped);
    await fixture.engine.close();
    expect(statSync(`${path}-wal`).size).toBe(size);
    outside.close();
    expect(itemsIn(path)).toEqual({ a: 7, b: 7, c: 7 });
  });

  test('is named in the message when an outside reader keeps it from being emptied', async () => {
    const { fixture, path, backup } = await setUpIn('wal');
    const outside = new Database(path);
    outside.exec('BEGIN; SELECT * FROM items');
    renameSync(backup, path);
    const warning = failure('unreachable', /test\.db-wal holds pages of the old file/);
    await expect(fixture.begin()).rejects.toMatchObject(warning);
    outside.close();
  });

  test('takes no commit once it is deleted, and those that it had are saved', async () => {
    const { fixture, path } = await setUpIn('wal');
    removeCompanions(path);
    await expect(fixture.begin()).rejects.toMatchObject(stopped);
    expect(itemsIn(path)).toEqual({ ...untouched, a: 1 });
  });

  test('is not copied into a file that was restored in place', async () => {
    const { fixture, path, backup } = await setUpIn('wal');
    removeCompanions(path);
    copy(backup, path);
    await expect(fixture.begin()).rejects.toMatchObject(stopped);
    await fixture.engine.close();
    expect(itemsIn(path)).toEqual(untouched);
  });
});
