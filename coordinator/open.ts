/**
 * Opens a coordinator. All its state in memory belongs to an Incarnation, which has one epoch. If
 * it is evicted, say after being paused for longer than its lease, it discards that incarnation and
 * opens a new one, as a restart would.
 */
import { sleep, withTimeout } from '../host/clock.js';
import { CancelSource } from '../host/cancellation.js';
import { sharedCall } from '../host/shared-call.js';
import type { CoordinatorCalls } from '../proto/services.js';
import { MongrelError, messageOf } from '../values/errors.js';
import { serving, trouble, type Health } from '../values/health.js';
import { limits } from '../values/limits.js';
import type { CoordinatorOptions } from './options.js';
import { TakenOver } from './state/driver.js';
import { Incarnation, type Stats } from './incarnation.js';

export type { CoordinatorOptions, Role } from './options.js';

export interface Coordinator {
  readonly calls: CoordinatorCalls;
  /** Rejects with the first agent or database that cannot be used. */
  attachAll(): Promise<void>;
  /**
   * Whether it takes new runs. It does even while a database is unavailable. Never rejects, and
   * answers within `healthProbeMs`.
   */
  readonly health: () => Promise<Health>;
  /** The runs in this process's memory. */
  inFlight(): number;
  /** Rejects while the state store cannot be read. */
  stats(): Promise<Stats>;
  /** Refuses new runs, and gives those under way `drainMs` to end or be parked. */
  drain(): Promise<void>;
  close(): Promise<void>;
}

export async function openCoordinator(options: CoordinatorOptions): Promise<Coordinator> {
  const coordinator = new RejoiningCoordinator(options);
  await coordinator.begin();
  return coordinator;
}

type Call = (request: never) => Promise<unknown>;

class RejoiningCoordinator implements Coordinator {
  calls!: CoordinatorCalls;
  readonly #options: CoordinatorOptions;
  readonly #stopping = new CancelSource();
  readonly #probeStore = sharedCall(async () => this.#incarnation?.probeStore());
  #incarnation: Incarnation | undefined;
  #rejoining: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  constructor(options: CoordinatorOptions) {
    this.#options = options;
  }

  async begin(): Promise<void> {
    const { calls } = await this.#openIncarnation();
    const entries = (Object.keys(calls) as (keyof CoordinatorCalls)[]).map((kind) => [
      kind,
      (request: never) =>
        (this.#incarnation?.calls[kind] as Call | undefined)?.(request).catch(evictionAsUnknown) ??
        notServing(),
    ]);
    this.calls = Object.fromEntries(entries) as CoordinatorCalls;
  }

  readonly attachAll = async (): Promise<void> => this.#incarnation?.attachAll();

  readonly health = async (): Promise<Health> => {
    if (this.#stopping.signal.aborted) return trouble('stopping');
    if (this.#incarnation === undefined) return trouble('evicted');
    const { clock } = this.#options.host;
    const silence = (): Error => new Error(`no answer within ${limits.healthProbeMs} ms`);
    return withTimeout(clock, limits.healthProbeMs, this.#probeStore(), silence).then(
      () => serving,
      (error: unknown) => trouble('state-unavailable', error),
    );
  };

  readonly inFlight = (): number => this.#incarnation?.inFlight ?? 0;

  readonly stats = (): Promise<Stats> => this.#incarnation?.stats() ?? notServing();

  readonly drain = async (): Promise<void> => {
    this.#stopping.abort();
    await this.#incarnation?.drain();
  };

  readonly close = (): Promise<void> => (this.#closing ??= this.#close());

  async #close(): Promise<void> {
    this.#stopping.abort();
    await this.#rejoining;
    await this.#incarnation?.close();
  }

  async #openIncarnation(): Promise<Incarnation> {
    const incarnation = await Incarnation.open(this.#options);
    this.#incarnation = incarnation;
    void incarnation.evicted.then(() => {
      if (this.#closing === undefined) this.#rejoining = this.#rejoin(incarnation);
    });
    return incarnation;
  }

  async #rejoin(old: Incarnation): Promise<void> {
    const { clock, log } = this.#options.host;
    log.warn('this coordinator was evicted and its runs have moved on; it joins again');
    this.#incarnation = undefined;
    await old.close();
    while (!this.#stopping.signal.aborted) {
      try {
        await this.#openIncarnation();
        return;
      } catch (error) {
        log.warn({ cause: messageOf(error) }, 'cannot join again yet');
      }
      await sleep(clock, limits.rejoinRetryMs, this.#stopping.signal);
    }
  }
}

/**
 * Reports an eviction as `outcome-unknown`, which makes the client ask another coordinator. The
 * call may have written something before the eviction.
 */
function evictionAsUnknown(error: unknown): never {
  throw error instanceof TakenOver ? new MongrelError('outcome-unknown', error.message) : error;
}

function notServing(): Promise<never> {
  return Promise.reject(new MongrelError('unreachable', 'the coordinator has lost its lease'));
}
