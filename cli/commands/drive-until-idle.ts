/** With no coordinator up, nobody but the command that has set a run going can carry it on. */
import { toRunDetails } from '../../client/replies.js';
import type { Run } from '../../client/types.js';
import { messageOf } from '../../values/errors.js';
import type { ReconnectingCoordinator } from '../../runtime/project/coordinator-handle.js';
import { closeQuietly } from '../connect/reach.js';
import { note } from '../terminal/output.js';
import { hasStopped } from '../../values/statuses.js';
import { storedStatus } from './run-and-wait.js';

/** Gives the run once it has ended or rests, if this process is its coordinator; else at once. */
export async function driveUntilIdle(
  contact: ReconnectingCoordinator,
  accepted: Run,
  configFile: string | undefined,
): Promise<Run> {
  if (!contact.isEmbedded || hasStopped(accepted)) return accepted;
  try {
    const rested = await followToRest(contact, accepted.id);
    if (hasStopped(rested)) return rested;
    // Closing sits out the shortest waits, so the run may get further still.
    await closeQuietly(contact.client);
    const stored = await storedStatus(configFile, accepted.id);
    // The store does not know that an exclusion or an outage holds a run up.
    return isMoving(stored) ? rested : stored;
  } catch (error) {
    // The request is durable. An error would have a script send it a second time.
    note(`warning: the request was accepted, but the run is held up: ${messageOf(error)}`);
    return accepted;
  }
}

async function followToRest({ calls }: ReconnectingCoordinator, id: string): Promise<Run> {
  for (let revision = 0; ;) {
    const reply = await calls.follow({ id, revision });
    const run = toRunDetails(reply);
    if (!isMoving(run)) return run;
    revision = reply.revision;
  }
}

function isMoving({ status }: Run): boolean {
  return status === 'running' || status === 'compensating';
}
