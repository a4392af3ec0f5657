/**
 * Finds stored runs that need a driver, and hands them to the registry: those left unfinished by a
 * restart or by another coordinator, and parked runs whose alarms fire.
 */
import { sleep, waitAtMost, type Cancel } from '../../host/clock.js';
import { messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Context } from '../runs/context.js';
import type { Run } from '../runs/run.js';
import { Alarms } from './alarms.js';

/** What the resumer needs of the registry. */
interface RunOwner {
  readonly drives: boolean;
  readonly inFlight: number;
  wake(id: string): Promise<{ readonly live?: Run | undefined } | undefined>;
}

export class Resumer {
  readonly alarms: Alarms;
  readonly #context: Context;
  readonly #owner: RunOwner;
  readonly #maxRuns: number;
  #cancelTimer: Cancel | undefined;

  constructor(context: Context, owner: RunOwner, maxRuns: number) {
    this.#context = context;
    this.#owner = owner;
    this.#maxRuns = maxRuns;
    this.alarms = new Alarms(context, (id) => this.#wakeParked(id));
  }

  async resumeAll(): Promise<void> {
    const ids = await this.#context.store.activeRuns();
    const remaining = ids.values();
    const worker = async (): Promise<void> => {
      for (const id of remaining) await this.#owner.wake(id);
    };
    await Promise.all(Array.from({ length: Math.min(ids.length, limits.wakeWidth) }, worker));
    if (ids.length > 0)
      this.#context.host.log.info({ runs: ids.length }, 'resumed unfinished runs');
    await this.alarms.start();
  }

  /** For when the store may have runs that nobody drives. Retried until the store answers. */
  resumeAllSoon(delayMs: number = limits.resumeRetryMs): void {
    if (!this.#owner.drives || (this.#cancelTimer !== undefined && delayMs > 0)) return;
    const { host, store } = this.#context;
    this.#cancelTimer?.();
    this.#cancelTimer = host.clock.after(delayMs, () => {
      this.#cancelTimer = undefined;
      const resumed = store.barrier().then(() => this.resumeAll());
      resumed.catch((error: unknown) => {
        host.log.debug({ cause: messageOf(error) }, 'cannot resume runs yet');
        this.resumeAllSoon();
      });
    });
  }

  stop(): void {
    this.#cancelTimer?.();
    this.alarms.stop();
  }

  /**
   * Resolves once the run has left memory again, or after `wakeSlotMs`. Woken runs may fill memory
   * up to twice `maxRuns`, because the runs in flight may be queued behind their exclusions.
   */
  async #wakeParked(id: string): Promise<void> {
    const { clock } = this.#context.host;
    while (this.#owner.drives && this.#owner.inFlight >= 2 * this.#maxRuns)
      await sleep(clock, limits.wakeBackpressureMs);
    const live = (await this.#owner.wake(id))?.live;
    const released = async (): Promise<void> => {
      while (live?.isReleased === false) await live.nextChange();
    };
    await waitAtMost(clock, limits.wakeSlotMs, released());
  }
}
