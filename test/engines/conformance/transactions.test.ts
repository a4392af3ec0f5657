/** Conformance: what a local transaction promises. Data is reached only through the Store. */
import type { DataAccess } from '../../../engines/engine.js';
import { hasCode } from '../../../values/errors.js';
import type { EngineFixture } from '../fixture.js';
import { concurrentKinds, describeEach, everyKind, failure, forever, setUp } from '../harness.js';
import type { Kind } from '../harness.js';
import { untouched } from '../store.js';

async function retrying(fixture: EngineFixture, step: (access: DataAccess) => Promise<void>) {
  while (true) {
    try {
      return await fixture.transact(step);
    } catch (error) {
      if (!hasCode(error, 'conflict')) throw error;
      // Losers that all start again in the same turn can keep each other losing.
      await new Promise(setImmediate);
    }
  }
}

describeEach('a local transaction', localTransactionTests, everyKind);

function localTransactionTests(kind: Kind): void {
  test('shows its writes to itself at once, and to others when it commits', async () => {
    const fixture = await setUp(kind);
    const branch = await fixture.incrementing('a', 'b');
    expect(await fixture.read(branch, 'a')).toBe(1);
    expect(await fixture.store.committed()).toEqual(untouched);
    await branch.commit();
    expect(await fixture.store.committed()).toEqual({ a: 1, b: 1, c: 0 });
  });

  test('leaves nothing when it rolls back, which may be repeated', async () => {
    const fixture = await setUp(kind, { poolSize: 1 });
    const branch = await fixture.incrementing('a');
    await branch.validate();
    await Promise.all([branch.rollback(), branch.rollback()]);
    await expect(branch.commit()).rejects.toMatchObject(failure('conflict'));
    expect(await fixture.transact(fixture.store.scan)).toEqual(untouched);
    expect(await fixture.engine.fence(branch.name)).toBe('aborted');
  });

  test('does not disturb the next user of its connection by a late rollback', async () => {
    const fixture = await setUp(kind, { poolSize: 1 });
    const first = await fixture.incrementing('a');
    await first.commit();
    const second = await fixture.incrementing('b');
    await first.rollback();
    await second.commit();
    expect(await fixture.store.committed()).toEqual({ a: 1, b: 1, c: 0 });
  });

  test('is spoiled by an error that its step swallows', async () => {
    const fixture = await setUp(kind);
    const { store, engine } = fixture;
    const branch = await fixture.incrementing('a');
    const step = branch.runStep(false, async (access) => {
      await store.fail(access).catch(() => undefined);
      await store.increment(access, 'b').catch(() => undefined);
    });
    await expect(step).rejects.toMatchObject(failure('failed'));
    await expect(branch.validate()).resolves.toBeUndefined();
    const seal = engine.traits.canPrepare ? branch.prepare(1) : branch.commit();
    await expect(seal).rejects.toMatchObject(failure('failed'));
    await branch.rollback();
    expect(await store.committed()).toEqual(untouched);
  });

  test("lets a step's own error through, even after a failed statement", async () => {
    const fixture = await setUp(kind);
    const refusal = new Error('taken');
    const branch = await fixture.begin();
    const step = branch.runStep(false, (access) =>
      fixture.store.fail(access).catch(() => Promise.reject(refusal)),
    );
    await expect(step).rejects.toBe(refusal);
  });

  test('fails if a step does not wait for its statements, or starts one later', async () => {
    const fixture = await setUp(kind);
    const { store } = fixture;
    const missesAwait = failure('failed', /an await is missing/);
    const careless = fixture.transact(async (access) => {
      store.write(access, 'a', 4).catch(() => undefined);
    });
    await expect(careless).rejects.toMatchObject(missesAwait);

    const branch = await fixture.incrementing('a');
    const kept = await branch.runStep(false, async (access) => access);
    await expect(store.increment(kept, 'b')).rejects.toMatchObject(missesAwait);
    await expect(branch.commit()).rejects.toMatchObject(missesAwait);
    await branch.rollback();
    expect(await store.committed()).toEqual({ a: 0, b: 0, c: 0 });
  });

  test('stops a step that is between statements when it rolls back', async () => {
    const fixture = await setUp(kind);
    const branch = await fixture.begin();
    const step = branch.runStep(false, async (access) => {
      await fixture.store.increment(access, 'a');
      await branch.rollback();
      await fixture.store.increment(access, 'b').catch(() => undefined);
    });
    await expect(step).rejects.toMatchObject(failure('conflict'));
    expect(await fixture.store.committed()).toEqual(untouched);
  });

  test('enforces readOnly step by step, and still writes its marker', async () => {
    const fixture = await setUp(kind);
    const branch = await fixture.begin();
    await fixture.read(branch, 'a');
    await fixture.increment(branch, 'a');
    await fixture.read(branch, 'b');
    await branch.commit();
    expect(await fixture.engine.fence(branch.name)).toBe('committed');
    const writing = fixture.transact((access) => fixture.store.increment(access, 'b'), true);
    await expect(writing).rejects.toMatchObject(failure('failed', /readOnly/));
    expect(await fixture.store.committed()).toEqual({ a: 1, b: 0, c: 0 });
  });

  test('loses no update and sees no phantom, with more callers than connections', async () => {
    const fixture = await setUp(kind, { poolSize: 2 });
    const { store } = fixture;
    const grow = async (access: DataAccess): Promise<void> => {
      const seen = await store.scan(access);
      await store.write(access, 'a', seen.a + 1);
      await store.insert(access, `after ${Object.keys(seen).length}`, 0);
    };
    await Promise.all(Array.from({ length: 5 }, () => retrying(fixture, grow)));
    const contents = await store.committed();
    expect([contents.a, Object.keys(contents).length]).toEqual([5, 8]);
  });

  test('rolls back when the engine closes', async () => {
    const fixture = await setUp(kind);
    const branch = await fixture.incrementing('a');
    const closed = fixture.engine;
    await fixture.reopen();
    await expect(branch.commit()).rejects.toMatchObject(failure('unreachable'));
    await branch.rollback();
    await expect(closed.ping()).rejects.toMatchObject(failure('unreachable'));
    expect(await fixture.transact(fixture.store.scan)).toEqual(untouched);
  });
}

describeEach(
  'concurrent transactions',
  (kind) => {
    test('cannot both commit a write skew made of read-only steps and writes', async () => {
      const fixture = await setUp(kind);
      const [first, second] = [await fixture.begin(), await fixture.begin()];
      await fixture.read(first, 'a');
      await fixture.read(second, 'b');
      const finish = (branch: typeof first, key: string): Promise<string> =>
        fixture
          .increment(branch, key)
          .then(() => branch.commit())
          .then(
            () => 'committed',
            (error) => branch.rollback().then(() => error.code),
          );
      const outcomes = await Promise.all([finish(first, 'b'), finish(second, 'a')]);
      expect(outcomes.sort()).toEqual(['committed', 'conflict']);
    });

    test('end a deadlock with a conflict, whatever the loser makes of it', async () => {
      const fixture = await setUp(kind);
      const branches = [await fixture.incrementing('a'), await fixture.incrementing('b')];
      const crossing = branches.map(async (branch, index) => {
        await branch.runStep(false, async (access) => {
          const increment = fixture.store.increment(access, 'ba'[index]);
          await increment.catch(() => Promise.reject(new Error('my own')));
        });
        // An engine that defers its writes finds the conflict only now.
        if (fixture.engine.traits.canPrepare) await branch.prepare(index + 1);
      });
      const outcomes = await Promise.allSettled(crossing);
      const lost = outcomes.filter((outcome) => outcome.status === 'rejected');
      expect(lost).toMatchObject([{ reason: failure('conflict') }]);
      await Promise.all(branches.map((branch) => branch.rollback()));
      expect(await fixture.transact(fixture.store.scan)).toEqual(untouched);
    });

    test('lose everything to a lock timeout, not only the statement', async () => {
      const fixture = await setUp(kind, { lockTimeoutMs: 100 });
      await fixture.blocking('a');
      const late = await fixture.incrementing('b');
      await expect(fixture.increment(late, 'a')).rejects.toMatchObject(failure('lock-timeout'));
      await expect(late.commit()).rejects.toMatchObject(failure('lock-timeout'));
      await late.rollback();
      expect(await fixture.store.committed()).toEqual(untouched);
    });

    test('have a blocked statement cancelled by a rollback, while other work flows', async () => {
      const fixture = await setUp(kind, { lockTimeoutMs: forever, poolSize: 2 });
      const holder = await fixture.blocking('a');
      const blocked = await fixture.incrementing('b');
      const step = fixture.increment(blocked, 'a').catch((error) => error);
      await fixture.untilLockWaiters(1);
      await blocked.rollback();
      expect(await step).toMatchObject(failure('conflict'));
      await (await fixture.incrementing('b')).commit();
      await holder.commit();
      expect(await fixture.store.committed()).toEqual({ a: 1, b: 1, c: 0 });
    });
  },
  concurrentKinds,
);
