import { sleep } from '../../host/clock.js';
import { MongrelError } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import type { EngineOptions } from '../engine.js';

/**
 * A server takes a request to end a session, and answers before the session is gone. Until then it
 * may still commit. `askToEnd` makes the request, and tells whether it found any session.
 */
export async function endSessions(
  { host, lockTimeoutMs }: EngineOptions,
  askToEnd: () => Promise<boolean>,
): Promise<void> {
  const deadlineMs = host.clock.now() + lockTimeoutMs;
  while (await askToEnd()) {
    if (host.clock.now() > deadlineMs) {
      throw new MongrelError(
        'lock-timeout',
        'the server has not yet ended the session of a branch',
      );
    }
    await sleep(host.clock, engineLimits.sessionEndPollMs);
  }
}
