import { SerialQueue } from '../../host/serial-queue.js';

test('a call starts only after the one before it has ended, even by failing', async () => {
  const queue = new SerialQueue();
  const events: string[] = [];
  const first = queue.run(async () => {
    events.push('first starts');
    await new Promise(setImmediate);
    events.push('first fails');
    throw new Error('broken');
  });
  const second = queue.run(() => (events.push('second starts'), 2));
  expect(events).toEqual([]);
  await expect(first).rejects.toThrow('broken');
  expect(await second).toBe(2);
  expect(events).toEqual(['first starts', 'first fails', 'second starts']);
});
