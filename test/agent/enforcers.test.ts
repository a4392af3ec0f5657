import { createEnforcer } from '../../agent/enforcers/choose.js';
import { CancelSource } from '../../host/cancellation.js';
import { testHost } from '../support/host.js';

test.each([
  ['ends', 'leave'],
  ['allows overtaking', 'allowOvertaking'],
] as const)(
  'with a ticket under normal-begin, a branch is admitted only once an earlier one %s',
  async (_, release) => {
    const engine: any = { traits: { family: 'graph' } };
    const options = { engine, owner: 'o', host: testHost(), lockTimeoutMs: 60_000 };
    const enforcer = createEnforcer({ mode: 'normal-begin', ticket: true }, options);
    const [earlier, later] = [1, 2].map((stamp) =>
      enforcer.join({ branch: `b${stamp}`, start: { stamp } as any, epoch: 1 }),
    );
    const admitted = later.beforeAdmission(new CancelSource().signal);
    const waits = enforcer.waits();
    await earlier[release]();
    await admitted;
    expect(waits).toEqual([{ waiter: 'b2', holder: 'b1' }]);
  },
);
