/** Follows a run: each call of `follow` answers when the run has changed since the revision given. */
import type { CoordinatorCalls } from '../proto/services.js';
import { MongrelError, hasCode } from '../values/errors.js';
import { hasStopped } from '../values/statuses.js';
import { toRunDetails } from './replies.js';
import type { Run, RunDetails } from './types.js';

/** Gives the run once it has ended or needs attention. */
export async function followToEnd(
  calls: CoordinatorCalls,
  id: string,
  onProgress: (run: RunDetails) => void,
): Promise<Run> {
  const follow: CoordinatorCalls['follow'] = (request) =>
    calls.follow(request).catch((error: unknown) => {
      // The run is stored, so whatever goes wrong now leaves its outcome open.
      throw hasCode(error, 'unreachable', 'overloaded', 'unauthenticated')
        ? new MongrelError('outcome-unknown', error.message)
        : error;
    });
  const { status, result, reason } = await followUntil(follow, id, (run) => {
    onProgress(run);
    return hasStopped(run);
  });
  return { id, status, result, reason };
}

/** Gives the run once it has stopped, or is waiting or paused. */
export function followUntilIdle(calls: CoordinatorCalls, id: string): Promise<Run> {
  return followUntil(calls.follow, id, (run) => !isMoving(run));
}

export function isMoving({ status }: Run): boolean {
  return status === 'running' || status === 'compensating';
}

async function followUntil(
  follow: CoordinatorCalls['follow'],
  id: string,
  isDone: (run: RunDetails) => boolean,
): Promise<RunDetails> {
  for (let revision = 0; ;) {
    const reply = await follow({ id, revision });
    const run = toRunDetails(reply);
    if (isDone(run)) return run;
    revision = reply.revision;
  }
}
