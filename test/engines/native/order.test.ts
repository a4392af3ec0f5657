/** What the enforcers ask of the engine: tickets, timestamps, and reports of waits. */
import { describeEach, failure, forever, newOwner } from '../harness.js';
import { schedulerKinds, setUpNative, type NativeKind } from '../native-fixture.js';

describeEach('order', orderTests, schedulerKinds);

function orderTests(kind: NativeKind): void {
  test('the second to take the ticket waits until the first has ended', async () => {
    const fixture = await setUpNative(kind, { lockTimeoutMs: forever });
    const [first, second] = [await fixture.begin(), await fixture.begin()];
    await fixture.read(first, 'a');
    await first.takeTicket!();
    const taking = second.takeTicket!();
    await fixture.untilLockWaiters(1);
    await first.prepare(1);
    const waits = await fixture.engine.lockWaits!(fixture.owner);
    expect(waits).toEqual([{ waiter: second.name.id, holder: first.name.id }]);
    await first.commit();
    await taking;
    await second.commit();
  });

  test('branches that share only the marker keyspace neither wait nor conflict', async () => {
    const fixture = await setUpNative(kind, { lockTimeoutMs: forever });
    const branches = [await fixture.begin(), await fixture.begin(), await fixture.begin()];
    for (const branch of branches) await branch.runStep(true, fixture.store.scan);
    for (const branch of branches.toReversed()) await branch.prepare(1);
    expect(await fixture.engine.listPrepared(fixture.owner)).toHaveLength(3);
  });

  test('an outside transaction has an opaque name, and needs no slot in the pool', async () => {
    const fixture = await setUpNative(kind, { lockTimeoutMs: forever, poolSize: 1 });
    const holder = await fixture.blocking('a');
    const outside = await fixture.begin({ owner: newOwner(), id: holder.name.id });
    const read = fixture.read(outside, 'a');
    await fixture.untilLockWaiters(1);
    expect(await fixture.engine.lockWaits!(fixture.owner)).toEqual([
      { waiter: expect.stringMatching(/^#/), holder: holder.name.id },
    ]);
    await holder.commit();
    expect(await read).toBe(1);
    expect(await fixture.engine.lockWaits!(fixture.owner)).toEqual([]);
  });

  test('closing the engine ends a wait', async () => {
    const fixture = await setUpNative(kind, { lockTimeoutMs: forever });
    await fixture.blocking('a');
    const read = fixture.read(await fixture.begin(), 'a').catch((error) => error);
    await fixture.untilLockWaiters(1);
    await fixture.engine.close();
    expect(await read).toMatchObject(failure('unreachable'));
  });
}

describeEach('deferred writes', deferredTests, ['native-to', 'native-sgt'] as NativeKind[]);

function deferredTests(kind: NativeKind): void {
  test('a branch cannot take the ticket after one that it comes before', async () => {
    const fixture = await setUpNative(kind);
    const early = await fixture.begin();
    await fixture.read(early, 'a');
    const late = await fixture.incrementing('a');
    await late.takeTicket!();
    await late.commit();
    await expect(early.takeTicket!()).rejects.toMatchObject(failure('conflict'));
  });

  test('validate rejects once a prepared branch has overwritten a read', async () => {
    const fixture = await setUpNative(kind);
    const reader = await fixture.begin();
    await fixture.read(reader, 'a');
    await (await fixture.incrementing('a')).prepare(1);
    await expect(reader.validate()).rejects.toMatchObject(failure('conflict'));
  });

  test('a prepare that waits is cancelled by a rollback', async () => {
    const fixture = await setUpNative(kind, { lockTimeoutMs: forever });
    const [first, second] = [await fixture.begin(), await fixture.begin()];
    for (const branch of [first, second]) await branch.runStep(false, (db) => db.put('a', 1));
    await first.prepare(1);
    const vote = second.prepare(2).catch((error) => error);
    await fixture.untilLockWaiters(1);
    await second.rollback();
    expect(await vote).toMatchObject(failure('conflict'));
  });
}

test('a wounded branch gives up its locks and its writes while it is idle', async () => {
  const fixture = await setUpNative('native-wound-wait', { lockTimeoutMs: forever });
  const older = await fixture.begin();
  const younger = await fixture.incrementing('a');
  expect(await fixture.read(older, 'a')).toBe(0);
  await expect(younger.prepare(1)).rejects.toMatchObject(failure('conflict', /older/));
});

test('timestamps follow the calls to begin, and rise above the prepared after a restart', async () => {
  const fixture = await setUpNative('native-to');
  const branches = await Promise.all([1, 2, 3].map(() => fixture.engine.begin(fixture.newName())));
  const [first, second, third] = branches.map(({ timestamp }) => timestamp!);
  expect([first < second, second < third]).toEqual([true, true]);
  await branches[2].prepare(1);
  await fixture.reopen();
  expect((await fixture.begin()).timestamp).toBeGreaterThan(third);
});
