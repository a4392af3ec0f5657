import type { Run } from '../../../client/types.js';
import { sleep, type Clock } from '../../../host/clock.js';
import { hasCode } from '../../../values/errors.js';

const tries = 100;
const pauseMs = 100;

/** A coordinator turns a new run away while one of its databases is out of reach. */
export async function onceAdmitted(clock: Clock, start: () => Promise<Run>): Promise<Run> {
  for (let tried = 1; ; tried++) {
    try {
      return await start();
    } catch (error) {
      if (tried === tries || !hasCode(error, 'unreachable')) throw error;
    }
    await sleep(clock, pauseMs);
  }
}
