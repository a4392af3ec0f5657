import { Activator } from '../../agent/activator.js';
import { AdmissionQueue } from '../../host/admission-queue.js';
import { testHost } from '../support/host.js';

test('a read that waits behind a branch in doubt is refused when its session ends', async () => {
  const gate = new AdmissionQueue(1);
  gate.forceAcquire({ age: 1, exclusive: true });
  const activator = new Activator({ host: testHost(), gate } as any, 1000);
  const reading = activator.read({ key: 'k', step: 's', fingerprint: '', argsJson: '{}' });
  await new Promise(setImmediate);
  activator.reset();
  await expect(reading).rejects.toMatchObject({ code: 'unreachable' });
});
