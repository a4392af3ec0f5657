/** A server's own limits, such as a statement timeout, end one transaction of the workload and not the test. */
import { runMigrator } from '../../../admin/verify/workload/migrations.js';
import { runOutsideClient } from '../../../admin/verify/workload/outside.js';
import { Random } from '../../../admin/verify/workload/random.js';
import { MongrelError } from '../../../values/errors.js';

const overLimit = () => Promise.reject(new MongrelError('over-limit', 'statement timeout'));

function permitsFor(turns: number) {
  return { next: async () => turns-- > 0 && { key: 1 } };
}

test('a migration is tried again on a later turn', async () => {
  let [tries, rewrites] = [0, 0];
  await runMigrator({
    session: { rewriteTable: async () => ++tries === 1 && overLimit(), async rollback() {} },
    permits: permitsFor(2),
    progress: () => ({ done: rewrites, due: 1 }),
    onRewrite: () => rewrites++,
  } as any);
  expect([tries, rewrites]).toEqual([2, 1]);
});

test.each([
  ['begin', 'aborted'],
  ['commit', 'unknown'],
])('an outside transaction that meets one at its %s counts as %s', async (call, outcome) => {
  const recording = { outcome: '', async append() {} };
  await runOutsideClient({
    session: { async begin() {}, async commit() {}, async rollback() {}, [call]: overLimit },
    permits: permitsFor(1),
    random: new Random(1, 'outside'),
    recorder: { beginOutside: () => recording },
  } as any);
  expect(recording.outcome).toBe(outcome);
});
