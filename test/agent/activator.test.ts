import { Activator } from '../../agent/activator.js';
import { AdmissionQueue } from '../../host/admission-queue.js';
import { CancelSource } from '../../host/cancellation.js';
import { MongrelError } from '../../values/errors.js';
import { testHost } from '../support/host.js';

const lost = new MongrelError('unreachable', 'the session has ended');

/** An activator whose database is held by an interim branch. */
function blockedActivator() {
  const admission = new AdmissionQueue(1);
  admission.forceAcquire({ age: 1, exclusive: true });
  const session = new CancelSource();
  const activator = new Activator({ host: testHost(), admission } as any, 1000, session.signal);
  return { activator, session };
}

test('a read that waits behind a branch in doubt is refused when its session ends', async () => {
  const { activator, session } = blockedActivator();
  const reading = activator.read({ key: 'k', step: 's', fingerprint: '', argsJson: '{}' });
  await new Promise(setImmediate);
  session.abort(lost);
  await expect(reading).rejects.toBe(lost);
});

test('a wait for changes ends with its session', async () => {
  const { activator, session } = blockedActivator();
  const changes = activator.changes();
  session.abort(lost);
  expect(await changes).toEqual([]);
});
