import { RetryPolicy } from '../../../coordinator/commit/retry-policy.js';
import { systemClock } from '../../../host/clock.js';
import { MongrelError } from '../../../values/errors.js';
import { limits } from '../../../values/limits.js';

const { lossesBeforeRunningAlone: enough, snapshotGrace } = limits;
const quick = { lostAt: 'east', stepsMs: 1, waitedForLock: false, beganAtMs: 0 };
const losses = (count: number, attempt = {}, code = 'conflict') =>
  Array(count).fill([code, { ...quick, ...attempt }]);

test.each([
  ['a few losses', losses(enough - 1), { aloneAt: [], retryReason: 'conflict' }],
  ['many losses', losses(enough), { aloneAt: ['east'], leastPauseMs: 0 }],
  ['many deadlocks', losses(enough, { lostAt: undefined }), { aloneAt: ['east', 'west'] }],
  ['many losses after lock waits', losses(enough, { waitedForLock: true }), { aloneAt: [] }],
  ['twice as many of those', losses(2 * enough, { waitedForLock: true }), { aloneAt: ['east'] }],
  ['many outages', losses(enough, {}, 'unreachable'), { aloneAt: [], retryReason: undefined }],
  [
    'many losses and a lock timeout',
    [...losses(enough), ...losses(1, {}, 'lock-timeout')],
    { aloneAt: [], retryReason: 'lock-timeout' },
  ],
  ['a loss while alone', losses(enough + 1), { aloneAt: [], leastPauseMs: 200 }],
  ['twice as many losses after that', losses(3 * enough + 1), { aloneAt: ['east'] }],
  ['steps that outlast the grace', losses(1, { stepsMs: 80 }), { aloneAt: [], graceMs: 160 }],
  [
    'steps that outlast the longest grace',
    losses(2, { stepsMs: 2 * snapshotGrace.longestMs }),
    { aloneAt: ['east'], graceMs: snapshotGrace.longestMs },
  ],
])('after %s', (_name, history, expected) => {
  const participants = ['east', 'west'].map((database) => ({ database, writes: true }));
  const policy = new RetryPolicy(participants, { ...systemClock, now: () => 10 });
  const retries = history.map(([code, attempt]) =>
    policy.afterLoss(new MongrelError(code, 'lost'), attempt),
  );
  expect({ ...policy.next, ...retries.at(-1) }).toMatchObject(expected);
});
