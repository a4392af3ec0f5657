import { jest } from '@jest/globals';
import { queueForState } from '../../runtime/project/lock.js';
import { MongrelError } from '../../values/errors.js';

afterEach(() => jest.restoreAllMocks());

test.each([
  [100, 0],
  [2000, 1],
])('four refusals that are %i ms apart report the wait %i times', async (stepMs, reports) => {
  let refusals = 0;
  jest.spyOn(performance, 'now').mockImplementation(() => refusals * stepMs);
  const onWait = jest.fn();
  const result = await queueForState({ onWait }, async () => {
    if (refusals === 4) return 'taken';
    refusals += 1;
    throw new MongrelError('in-use', 'held');
  });
  expect(result).toBe('taken');
  expect(onWait).toHaveBeenCalledTimes(reports);
});
