import { jest } from '@jest/globals';
import { SnapshotQueue, type QueueEntry } from '../../host/snapshot-queue.js';
import { limits } from '../../values/limits.js';

const clock = {
  now: () => Date.now(),
  after(delayMs: number, callback: () => void) {
    const timer = setTimeout(callback, delayMs);
    return () => clearTimeout(timer);
  },
};

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

/** All join, and learn their snapshots afterwards. */
function queueOf(snapshots: (number | undefined)[], groups: number[] = []) {
  const queue = new SnapshotQueue(clock as any);
  const entries = snapshots.map((_, index) => queue.join(100, groups[index]));
  for (const [index, snapshot] of snapshots.entries()) {
    if (snapshot !== undefined) entries[index].noteSnapshot(snapshot);
  }
  return { queue, entries };
}

function waiting(entry: QueueEntry) {
  let isReleased = false;
  void entry.awaitEarlier().then(() => (isReleased = true));
  return async (afterMs = 0) => {
    await jest.advanceTimersByTimeAsync(afterMs);
    return !isReleased;
  };
}

test('a branch waits for an earlier snapshot, whenever that one joined, until it leaves', async () => {
  const { entries } = queueOf([2, 1]);
  const waits = waiting(entries[0]);
  expect(await waits()).toBe(true);
  entries[1].leave();
  expect(await waits()).toBe(false);
});

test('it waits for no equal or later snapshot, and for none of its own group', async () => {
  expect(await waiting(queueOf([2, 3, 2]).entries[2])()).toBe(false);
  expect(await waiting(queueOf([1, 2], [7, 7]).entries[1])()).toBe(false);
  expect(await waiting(queueOf([1, 2], [7, 8]).entries[1])()).toBe(true);
});

test('a snapshot that is not known yet is taken to follow the order of joining', async () => {
  expect(await waiting(queueOf([2, undefined]).entries[0])()).toBe(false);
  const { entries } = queueOf([undefined, 2]);
  const waits = waiting(entries[1]);
  expect(await waits()).toBe(true);
  entries[0].noteSnapshot(3);
  expect(await waits()).toBe(false);
});

test('a lower number from a server that was restored meanwhile is no earlier snapshot', async () => {
  const { queue, entries } = queueOf([900]);
  queue.join(100).noteSnapshot(5);
  expect(await waiting(entries[0])()).toBe(false);
});

test('one that is slow is overtaken after its grace, and one that gives way at once', async () => {
  const waits = waiting(queueOf([1, 2]).entries[1]);
  expect([await waits(99), await waits(1)]).toEqual([true, false]);
  const { entries } = queueOf([1, 2]);
  entries[0].allowOvertaking();
  expect(await waiting(entries[1])()).toBe(false);
});

test('one that is ready is waited for beyond its grace, but not for ever', async () => {
  const { entries } = queueOf([1, 2]);
  void entries[0].awaitEarlier();
  const waits = waiting(entries[1]);
  expect([await waits(100), await waits(limits.snapshotGrace.longestMs)]).toEqual([true, false]);
});
