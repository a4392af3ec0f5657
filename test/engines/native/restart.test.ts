/** Crashes and disk failures, through the engine. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import type { DataAccess, Engine, LocalTransaction } from '../../../engines/engine.js';
import { ownerItem, toBytes } from '../../../engines/native/keyspace.js';
import { afterThisTest, describeEach, failure, newOwner, open } from '../harness.js';
import { nativeUrl, schedulerKinds, setUpNative, withStore } from '../native-fixture.js';
import type { NativeFixture, NativeKind } from '../native-fixture.js';
import { testSeed } from '../../support/random.js';
import { SimulatedDisk } from '../../support/simulated-disk.js';

const seed = testSeed('native restarts');
const program = fileURLToPath(new URL('prepare-and-hang.ts', import.meta.url));

/** Gives the way to kill it. */
async function startProgram(owner: string, urls: string[]): Promise<() => Promise<void>> {
  const child = spawn(process.execPath, ['--import', 'jiti/register', program, owner, ...urls], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const closed = once(child, 'close');
  const kill = async (): Promise<void> => {
    child.kill('SIGKILL');
    await closed;
  };
  afterThisTest(kill);
  const [output] = await Promise.race([once(child.stdout, 'data'), closed]);
  expect(String(output)).toBe('ready\n');
  return kill;
}

/** Whether a new branch can do this and prepare, or else why not. It is rolled back either way. */
async function attempt(
  fixture: NativeFixture,
  work: (branch: LocalTransaction) => Promise<unknown>,
): Promise<string> {
  const branch = await fixture.begin();
  try {
    await work(branch);
    await branch.prepare(100);
    return 'granted';
  } catch (error) {
    return (error as { code: string }).code;
  } finally {
    await branch.rollback();
  }
}

async function expectLocksHeld(fixture: NativeFixture): Promise<void> {
  const step = (run: (db: DataAccess) => Promise<unknown>): Promise<string> =>
    attempt(fixture, (branch) => branch.runStep(false, run));
  expect(await step((db) => db.get('a'))).toBe('lock-timeout');
  expect(await step((db) => db.scan(''))).toBe('lock-timeout');
  expect(await step((db) => db.put('a', 9))).toBe('lock-timeout');
  expect(await attempt(fixture, (branch) => branch.takeTicket!())).toBe('lock-timeout');
  // The other schedulers let a later writer come after a prepared reader.
  const overwriting = fixture.engine.traits.family === 'locking' ? 'lock-timeout' : 'granted';
  expect(await step((db) => db.put('b', 9))).toBe(overwriting);
  expect(await step((db) => db.put('seat/1', 9))).toBe(overwriting);
  expect(await step((db) => Promise.all([db.get('b'), db.put('c', 9)]))).toBe('granted');
}

async function expectRecovery(fixture: NativeFixture, owner: string): Promise<void> {
  const name = { owner, id: 'prepared' };
  for (const next of schedulerKinds) {
    await fixture.engine.close();
    fixture.engine = await open(nativeUrl(fixture.database.directory, next), { lockTimeoutMs: 20 });
    expect(await fixture.engine.listPrepared(owner)).toEqual([{ id: 'prepared', stamp: 77 }]);
    await expectLocksHeld(fixture);
    await expect(fixture.engine.fence(name)).rejects.toMatchObject(failure('lock-timeout'));
  }
  await fixture.engine.finishPrepared(name, 'committed');
  expect(await fixture.transact(fixture.store.scan)).toEqual({ a: 1, b: 0, c: 3 });
  expect(await fixture.engine.fence({ owner, id: 'committed' })).toBe('committed');
  expect(await fixture.engine.fence({ owner, id: 'open' })).toBe('aborted');
}

test('a prepared branch keeps its locks across kill -9, from any scheduler to any', async () => {
  const owner = newOwner();
  const fixtures = await Promise.all(schedulerKinds.map((kind) => setUpNative(kind)));
  const urls = fixtures.map(({ database }) => database.url);
  await Promise.all(fixtures.map(({ engine }) => engine.close()));
  const kill = await startProgram(owner, urls);
  await expect(open(urls[0])).rejects.toMatchObject(failure('in-use', /another Mongrel process/));
  await kill();
  for (const fixture of fixtures) await expectRecovery(fixture, owner);
});

describeEach('a failed fsync', fsyncTests, schedulerKinds);

function fsyncTests(kind: NativeKind): void {
  const url = nativeUrl('/data', kind);
  const name = { owner: newOwner(), id: 'one' };

  async function writing(): Promise<[SimulatedDisk, Engine, LocalTransaction]> {
    const disk = new SimulatedDisk(seed);
    const engine = await open(url, { disk });
    const branch = await engine.begin(name);
    await branch.runStep(false, (db) => db.put('a', 1));
    return [disk, engine, branch];
  }

  /** A stopped engine must not answer from memory what only the disk knows. */
  async function expectStopped(engine: Engine): Promise<void> {
    const stopped = failure('unreachable', /has stopped/);
    await expect(engine.fence(name)).rejects.toMatchObject(stopped);
    await expect(engine.listPrepared(name.owner)).rejects.toMatchObject(stopped);
    await expect(engine.finishPrepared(name, 'aborted')).rejects.toMatchObject(stopped);
    await expect(engine.begin({ ...name, id: 'two' })).rejects.toMatchObject(stopped);
    await expect(engine.ping()).rejects.toMatchObject(stopped);
    await engine.close();
  }

  async function readA(engine: Engine): Promise<unknown> {
    return (await engine.begin({ ...name, id: 'reader' })).runStep(true, (db) => db.get('a'));
  }

  test('leaves a commit unknown, until the marker tells after a restart', async () => {
    const [disk, engine, branch] = await writing();
    disk.failSyncAt(1);
    await expect(branch.commit()).rejects.toMatchObject(failure('outcome-unknown'));
    await branch.rollback();
    await expectStopped(engine);
    for (let cut = 0; cut < 5; cut++) {
      const next = await open(url, { disk: disk.afterPowerLoss() });
      expect(await readA(next)).toBe((await next.fence(name)) === 'committed' ? 1 : undefined);
    }
  });

  test('leaves a prepare in doubt', async () => {
    const [disk, engine, branch] = await writing();
    disk.failSyncAt(1);
    await expect(branch.prepare(1)).rejects.toMatchObject(failure('outcome-unknown'));
    await expect(branch.rollback()).rejects.toMatchObject(failure('outcome-unknown'));
    await expectStopped(engine);
    const next = await open(url, { disk: disk.afterKill() });
    await next.finishPrepared(name, 'aborted');
    expect(await readA(next)).toBeUndefined();
  });

  test('does not cost a prepared branch its commit', async () => {
    const [disk, engine, branch] = await writing();
    await branch.prepare(1);
    disk.failSyncAt(1);
    await expect(branch.commit()).rejects.toMatchObject(failure('outcome-unknown'));
    await expectStopped(engine);
    const next = await open(url, { disk: disk.afterPowerLoss() });
    await next.finishPrepared(name, 'committed');
    expect(await readA(next)).toBe(1);
  });
}

test('an owner record of an unknown format is refused, and the directory is let go', async () => {
  const { engine, database } = await setUpNative('native-detect');
  await engine.close();
  await withStore(database.directory, async (store) => {
    const transaction = store.begin();
    await transaction.put(toBytes(ownerItem('one', 'east')), toBytes('{"format":99}'));
    await transaction.commit();
  });
  await expect(open(database.url)).rejects.toMatchObject(failure('mismatch', /99/));
  await expect(open(database.url)).rejects.toMatchObject(failure('mismatch', /99/));
});
