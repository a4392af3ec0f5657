/** With no coordinator up, a run moves only for as long as the command that woke it stays alive. */
import { followUntilIdle, isMoving } from '../../client/follow.js';
import type { Run } from '../../client/types.js';
import { messageOf } from '../../values/errors.js';
import type { ReconnectingCoordinator } from '../../runtime/project/coordinator-handle.js';
import { closeQuietly } from '../connect/reach.js';
import { note } from '../terminal/output.js';
import { hasStopped } from '../../values/statuses.js';
import { storedStatus } from './run-and-wait.js';

/** If this process is the coordinator, waits until the run has stopped, or is waiting or paused. */
export async function driveUntilIdle(
  coordinator: ReconnectingCoordinator,
  accepted: Run,
  configFile: string | undefined,
): Promise<Run> {
  if (!coordinator.isEmbedded || hasStopped(accepted)) return accepted;
  try {
    const idle = await followUntilIdle(coordinator.calls, accepted.id);
    if (hasStopped(idle)) return idle;
    // Closing lets waits that are too short for parking run out, so the run may get further.
    await closeQuietly(coordinator.client);
    const stored = await storedStatus(configFile, accepted.id);
    // The store does not know that an exclusion or an outage holds a run up.
    return isMoving(stored) ? idle : stored;
  } catch (error) {
    // The request is durable. An error would have a script send it a second time.
    note(`warning: the request was accepted, but the run is held up: ${messageOf(error)}`);
    return accepted;
  }
}
