import { sleep, type Clock } from '../../../host/clock.js';
import type { Random } from './random.js';

/** Mostly short, to keep up the pace, but sometimes long enough to let whole commits by. */
const pausesMs = [0, 0, 0, 0, 0, 0, 1, 2, 4, 8, 16, 32];

/**
 * Lets other transactions get in between two operations. Without this, one on an embedded engine
 * runs from its first operation to its last in a single turn of the event loop.
 */
export async function sometimesPause(
  random: Random,
  clock: Clock,
  longestMs = Infinity,
): Promise<void> {
  const pauseMs = Math.min(random.pick(pausesMs), longestMs);
  if (pauseMs > 0) await sleep(clock, pauseMs);
}
