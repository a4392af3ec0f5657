import { ConnectionLimit } from '../../drivers/connection-limit.js';
import { outageKindOf } from '../../drivers/outage.js';
import { Pool, type PoolOptions } from '../../drivers/pool.js';
import type { MongrelError } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import type { EngineOptions } from '../engine.js';
import { RefusedWrites } from '../shared/refused-writes.js';
import type { ServerConnection } from './connection.js';

/**
 * An engine's connections to its server, kept apart so that no kind of work starves another.
 *
 * They lead only to a primary. What a replica or a demoted primary says of markers and prepared
 * transactions may be out of date, so a server that takes no writes counts as one that is down.
 */
export class ServerPools<C extends ServerConnection> {
  readonly branches: Pool<C>;
  /** For Mongrel's own tables, where a statement may wait for a branch. */
  readonly housekeeping: Pool<C>;
  /** For ending that wait: cancelling statements and finishing prepared branches. */
  readonly control: Pool<C>;
  readonly #options: EngineOptions;
  readonly #create: () => C;
  readonly #pools: Pool<C>[] = [];
  readonly #limit: ConnectionLimit<C>;
  readonly #refusedWrites: RefusedWrites;

  constructor(options: EngineOptions, create: () => C) {
    this.#options = options;
    this.#create = create;
    this.#limit = new ConnectionLimit(options.host, () => this.control.use(async () => {}));
    this.#refusedWrites = new RefusedWrites(options.host.clock);
    this.branches = this.#add(options.poolSize, create, true);
    // No transfer waits for these, so each use can afford to ask.
    this.housekeeping = this.#add(engineLimits.housekeepingConnections, create, false, (taken) =>
      taken.requirePrimary(),
    );
    this.control = this.add(engineLimits.controlConnections);
  }

  /** Whether a branch waits for another's connection, since the server allows no more. */
  get hasWaitingBranches(): boolean {
    return this.#limit.hasWaitingBranches;
  }

  /** A further pool for Mongrel's own work. */
  add(size: number, create = this.#create): Pool<C> {
    return this.#add(size, create, false);
  }

  /** Rejects while the server takes no writes. */
  async ping(): Promise<void> {
    await this.control.use((connection) => connection.requirePrimary());
    this.#refusedWrites.requireNoneOfLate();
  }

  close(): Promise<void> {
    for (const pool of this.#pools) pool.close();
    return Promise.resolve();
  }

  #add(
    size: number,
    create: () => C,
    isForBranches: boolean,
    beforeUse?: PoolOptions<C>['beforeUse'],
  ): Pool<C> {
    const { lockTimeoutMs, host } = this.#options;
    const waitMs = lockTimeoutMs + engineLimits.answerTimeoutMs;
    const pool = new Pool<C>({
      size,
      waitMs,
      clock: host.clock,
      create: () => {
        const connection = create();
        connection.onLost = this.#onLost;
        return connection;
      },
      afterOpen: beforeUse === undefined ? (opened) => opened.requirePrimary() : undefined,
      beforeUse,
      sharing: {
        limit: this.#limit,
        isForBranches,
        kind: create,
        // A branch may hold locks at other databases meanwhile.
        waitMs: isForBranches ? lockTimeoutMs : waitMs,
      },
    });
    this.#pools.push(pool);
    return pool;
  }

  /** Connections outlive a switchover, and only a new one can lead to the new primary. */
  readonly #onLost = (error: MongrelError): void => {
    this.#refusedWrites.note(error);
    if (outageKindOf(error) === 'read-only') for (const pool of this.#pools) pool.retireAll();
  };
}
