import { engineLimits } from '../../values/limits.js';
import type { EngineOptions } from '../engine.js';
import { Pool, type Pooled } from '../../drivers/pool.js';

/** An engine's connections to its server, kept apart so that no kind of work starves another. */
export class ServerPools<C extends Pooled> {
  readonly branches: Pool<C>;
  /** For Mongrel's own tables, where a statement may wait for a branch. */
  readonly housekeeping: Pool<C>;
  /** For ending that wait: cancelling statements and finishing prepared branches. */
  readonly control: Pool<C>;
  readonly #options: EngineOptions;
  readonly #create: () => C;
  readonly #pools: Pool<C>[] = [];

  constructor(options: EngineOptions, create: () => C) {
    this.#options = options;
    this.#create = create;
    this.branches = this.add(options.poolSize);
    this.housekeeping = this.add(engineLimits.housekeepingConnections);
    this.control = this.add(engineLimits.controlConnections);
  }

  add(size: number, create = this.#create): Pool<C> {
    const waitMs = this.#options.lockTimeoutMs + engineLimits.answerTimeoutMs;
    const pool = new Pool({ size, waitMs, clock: this.#options.host.clock, create });
    this.#pools.push(pool);
    return pool;
  }

  close(): Promise<void> {
    for (const pool of this.#pools) pool.close();
    return Promise.resolve();
  }
}
