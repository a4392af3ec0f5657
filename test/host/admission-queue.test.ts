import { AdmissionQueue } from '../../host/admission-queue.js';

const shared = (age: number) => ({ age, exclusive: false });

test('waiters get in oldest first, and nobody passes an exclusive request', async () => {
  const queue = new AdmissionQueue(2);
  const releaseFirst = await queue.enter(shared(1));
  const order: number[] = [];
  const requests = [{ age: 3, exclusive: true }, shared(5), shared(4)];
  const visits = requests.map(async (request) => {
    const release = await queue.enter(request);
    order.push(request.age);
    release();
  });
  (await queue.enter(shared(2)))();
  expect(order).toEqual([]);
  releaseFirst();
  await Promise.all(visits);
  expect(order).toEqual([3, 4, 5]);
});

test('an older request wounds the youngest holder that can give way, and no older one', async () => {
  const queue = new AdmissionQueue(4);
  const asked: number[] = [];
  const leaves = new Map<number, () => void>();
  for (const age of [1, 6, 7, 8]) {
    leaves.set(
      age,
      await queue.enter({ ...shared(age), wound: () => (asked.push(age), age !== 8) }),
    );
  }
  const entering = queue.enter(shared(5));
  expect(asked).toEqual([8, 7]);
  leaves.get(7)!();
  await entering;
});

test('a waiter that gives up lets those behind it in', async () => {
  const queue = new AdmissionQueue(2);
  await queue.enter(shared(1));
  const stop = new AbortController();
  const blocked = queue.enter({ age: 2, exclusive: true }, stop.signal);
  const behind = queue.enter(shared(3));
  stop.abort(new Error('never mind'));
  await expect(blocked).rejects.toThrow('never mind');
  await expect(behind).resolves.toEqual(expect.any(Function));
});
