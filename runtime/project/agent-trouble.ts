import { systemClock, withTimeout } from '../../host/clock.js';
import type { AgentCalls } from '../../proto/services.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import { isTroubleState, type Trouble } from '../../values/health.js';
import { limits } from '../../values/limits.js';

/** Undefined if the agent is serving, or is of a version that cannot be asked. */
export async function askAgentTrouble(calls: AgentCalls): Promise<Trouble | undefined> {
  const silence = (): Error => new MongrelError('unreachable', 'its agent does not answer');
  try {
    const asking = calls.health({});
    const reply = await withTimeout(systemClock, limits.doctorAnswerMs, asking, silence);
    if (reply.state === 'serving') return undefined;
    return { ...reply, state: isTroubleState(reply.state) ? reply.state : 'database-unavailable' };
  } catch (error) {
    if (hasCode(error, 'mismatch')) return undefined;
    throw error;
  }
}
