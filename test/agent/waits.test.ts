import { waitsAt } from '../../agent/branches/waits.js';
import { testHost } from '../support/host.js';

const branchOf = (id: string, age: number, busy: boolean) => ({
  id,
  age,
  state: 'working',
  isAdmitted: true,
  activity: { busy, sinceMs: 0 },
});

/** The engine reports that `younger` waits for `older`. `meanwhile` runs before that report arrives. */
function report(meanwhile: (younger: ReturnType<typeof branchOf>) => void) {
  const younger = branchOf('younger', 2, true);
  const branches = [branchOf('older', 1, false), younger];
  const lockWaits = async () => {
    meanwhile(younger);
    return [{ waiter: 'younger', holder: 'older' }];
  };
  const context = {
    engine: { lockWaits },
    compensationLog: { id: 'log' },
    enforcer: { waits: () => [] },
    host: testHost(),
  };
  return waitsAt({ context, branches: () => branches } as any);
}

test("a running step's wait is reported with its age", async () => {
  expect(await report(() => undefined)).toEqual([
    { waiter: 'younger', holder: 'older', waiterAge: 2, isAssumed: false },
  ]);
});

test.each(['working', 'ended'])(
  'the wait of a step that was interrupted meanwhile is left out, with its branch %s',
  async (state) => {
    const interrupt = (branch: object) =>
      Object.assign(branch, { state, activity: { busy: false, sinceMs: 1 } });
    expect(await report(interrupt)).toEqual([]);
  },
);
