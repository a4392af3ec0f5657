import { sleep, type Clock } from '../../host/clock.js';
import { MongrelError } from '../../values/errors.js';
import type { Workload } from './workload/workload.js';

export interface Supervision {
  /** Ends the run early. What has been seen by then is still checked. */
  readonly signal?: AbortSignal | undefined;
  /** Called about once a second. */
  readonly onProgress?: ((commits: number) => void) | undefined;
  /** Runs beside the load, until the signal says that the load is over. */
  readonly disturb?: ((over: AbortSignal) => Promise<void>) | undefined;
}

const tickMs = 1000;
/** Conflicts are retried for ever, so a run in which nothing can commit would never end by itself. */
const stalledAfterTicks = 60;
/** Whoever has interrupted the run waits less long. */
const stalledAfterTicksOnceInterrupted = 5;

/** Runs the workload to its end, or until it is interrupted or stands still. */
export async function supervise(
  workload: Workload,
  clock: Clock,
  supervision: Supervision,
): Promise<void> {
  const { signal, disturb } = supervision;
  const over = new AbortController();
  if (signal?.aborted) workload.stop();
  signal?.addEventListener('abort', () => workload.stop(), { signal: over.signal });
  try {
    await Promise.all([
      workload.run().then(() => over.abort()),
      watch(workload, clock, supervision, over.signal),
      disturb?.(over.signal),
    ]);
  } finally {
    workload.stop();
    over.abort();
  }
}

async function watch(
  { tally }: Workload,
  clock: Clock,
  { signal, onProgress }: Supervision,
  over: AbortSignal,
): Promise<void> {
  for (let idleTicks = 0; ;) {
    const before = tally.commits;
    await sleep(clock, tickMs, over);
    if (over.aborted) return;
    onProgress?.(tally.commits);
    idleTicks = tally.commits > before ? 0 : idleTicks + 1;
    if (idleTicks >= (signal?.aborted ? stalledAfterTicksOnceInterrupted : stalledAfterTicks)) {
      throw new MongrelError('unreachable', `nothing has committed for ${idleTicks} seconds`, {
        hint: 'MONGREL_LOG=debug shows why each transaction is tried again',
      });
    }
  }
}
