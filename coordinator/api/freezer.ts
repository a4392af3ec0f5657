/** Holds every transaction back for a moment, so that a backup finds all of Mongrel's files agreeing. */
import { sleep, type Cancel } from '../../host/clock.js';
import { CancelSource, type CancelToken } from '../../host/cancellation.js';
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { recoveryWatermarksOf } from '../agents/recovery-watermarks.js';
import type { Sweeper } from '../agents/sweeper.js';
import { admit } from '../commit/admission.js';
import type { Context } from '../runs/context.js';

interface Freeze {
  readonly id: string;
  /** Fires when the freeze is over, for whatever reason. */
  readonly over: CancelSource;
  readonly quiet: Promise<void>;
}

const lapsedIdsKept = 100;

export class Freezer {
  readonly #context: Context;
  readonly #sweeper: Sweeper;
  /** A renewal that comes late must not pass for a new freeze. */
  #lapsedIds: string[] = [];
  #current: Freeze | undefined;
  #cancelLease: Cancel | undefined;

  constructor(context: Context, sweeper: Sweeper) {
    this.#context = context;
    this.#sweeper = sweeper;
  }

  async freeze(id: string, leaseMs: number): Promise<object> {
    if (leaseMs < 1 || leaseMs > limits.freezeLeaseMs) {
      throw new MongrelError('bad-input', `a lease lasts from 1 to ${limits.freezeLeaseMs} ms`);
    }
    if (this.#lapsedIds.includes(id)) throw lapsed();
    const freeze = (this.#current ??= this.#begin(id));
    if (freeze.id !== id) throw new MongrelError('in-use', 'another backup is being taken');
    this.#renew(leaseMs);
    try {
      await freeze.quiet;
    } catch (error) {
      if (this.#current === freeze) this.lapse();
      throw error;
    }
    this.#renew(leaseMs);
    return {};
  }

  thaw(id: string): Promise<object> {
    if (this.#current?.id !== id) return Promise.reject(lapsed());
    this.lapse();
    return Promise.resolve({});
  }

  lapse(): void {
    const freeze = this.#current;
    if (freeze === undefined) return;
    this.#current = undefined;
    this.#lapsedIds = [...this.#lapsedIds.slice(-lapsedIdsKept), freeze.id];
    this.#cancelLease?.();
    this.#sweeper.resume();
    freeze.over.abort(new MongrelError('in-use', 'transactions were still under way or in doubt'));
  }

  #renew(leaseMs: number): void {
    this.#cancelLease?.();
    this.#cancelLease = this.#context.host.clock.after(leaseMs, () => this.lapse());
  }

  #begin(id: string): Freeze {
    const over = new CancelSource();
    return { id, over, quiet: this.#becomeQuiet(over.signal) };
  }

  async #becomeQuiet(over: CancelToken): Promise<void> {
    const { links, attemptTable, host } = this.#context;
    const participants = [...links.keys()].map((database) => ({ database, writes: false }));
    const request = {
      participants,
      age: attemptTable.nextStamp(),
      aloneAt: participants.map(({ database }) => database),
      retryReason: undefined,
    };
    const { releases } = await admit(this.#context, request, over);
    const releaseAll = (): void => releases.forEach((release) => release());
    if (over.aborted) releaseAll();
    over.addEventListener('abort', releaseAll);
    // What an earlier coordinator left in doubt holds no slot here. The sweeps resolve it.
    while (!(await this.#pauseSweepsIfNoneInDoubt(over)))
      await sleep(host.clock, limits.freezeRecheckMs, over);
    over.throwIfAborted();
  }

  async #pauseSweepsIfNoneInDoubt(over: CancelToken): Promise<boolean> {
    const { links } = this.#context;
    over.throwIfAborted();
    const watermarks = await recoveryWatermarksOf(this.#context);
    const replies = await Promise.all(
      [...links.values()].map((link) => link.call('sweep', watermarks)),
    );
    if (replies.some(({ inDoubt }) => inDoubt.length > 0)) return false;
    over.throwIfAborted();
    await this.#sweeper.pause();
    return true;
  }
}

export function lapsed(): MongrelError {
  return new MongrelError('conflict', 'the lease has lapsed, and transactions have gone on');
}
