/**
 * Shares out the connections that a server allows among the pools of one engine.
 *
 * Branches cannot end without Mongrel's own work: sentinels, fences and recovery. So that work has a
 * connection before any branch does, and is served first. Until the server refuses a connection,
 * nothing else happens here. From then on the pools pass around the ones that they have, and now and
 * then one of them tries for another.
 */
import { CancelSource } from '../host/cancellation.js';
import { sleep } from '../host/clock.js';
import type { Host } from '../host/host.js';
import { MongrelError, messageOf } from '../values/errors.js';
import { engineLimits } from '../values/limits.js';
import { outage, outageKindOf } from './outage.js';

const { reserved, retryMs, closeMs, forgetMs } = engineLimits.connectionLimit;

/** A pool, as the limit sees it. */
export interface Sharer<C> {
  readonly isForBranches: boolean;
  /** Pools for which this is the same can use each other's connections. */
  readonly kind: unknown;
  /** How long it waits for a connection at the limit. */
  readonly waitMs: number;
  /** Its connections: idle, in use and opening. */
  count(): number;
  /** Gives up an idle connection, if it has one. */
  giveUpIdle(): C | undefined;
  /** The connection that was opened last, though it is in use. */
  newest(): C | undefined;
  adopt(connection: C): C;
  connect(): Promise<C>;
}

export class ConnectionLimit<C extends { destroy(): unknown }> {
  readonly #host: Host;
  readonly #reserve: () => Promise<unknown>;
  readonly #branches: Sharer<C>[] = [];
  readonly #own: Sharer<C>[] = [];
  readonly #waiters = new Map<CancelSource, Sharer<C>>();
  /** Present while the limit is in force. `allowed` connections could be had at the last try. */
  #refusal: { allowed: number; nextTryMs: number; atMs: number; message: string } | undefined;
  #openings = 0;
  #reserving: Promise<unknown> | undefined;

  /** `reserve` has one of the pools for Mongrel's own work open a connection. */
  constructor(host: Host, reserve: () => Promise<unknown>) {
    this.#host = host;
    this.#reserve = reserve;
  }

  get hasWaitingBranches(): boolean {
    return [...this.#waiters.values()].some(({ isForBranches }) => isForBranches);
  }

  add(pool: Sharer<C>): void {
    (pool.isForBranches ? this.#branches : this.#own).push(pool);
  }

  /** A connection has become idle, or has been closed. */
  noteChange(): void {
    if (this.#waiters.size === 0) return;
    const waiters = [...this.#waiters];
    for (const [waiter, pool] of waiters) if (!pool.isForBranches) waiter.abort();
    for (const [waiter] of waiters) waiter.abort();
  }

  /** For a pool that has no idle connection. */
  async obtain(pool: Sharer<C>): Promise<C> {
    const { clock } = this.#host;
    const sinceMs = clock.now();
    const deadlineMs = sinceMs + pool.waitMs;
    while (true) {
      const reserving = pool.isForBranches ? this.#reserveIfNone() : undefined;
      if (reserving !== undefined) await reserving;
      try {
        const found = this.#find(pool, clock.now() - sinceMs >= retryMs);
        if (found !== undefined) return await found;
      } catch (error) {
        if (outageKindOf(error) !== 'connection-limit') throw error;
        this.#noteRefusal(error);
        if (this.#count() === 0 && this.#openings === 0) throw error;
        if (clock.now() < deadlineMs) continue;
      }
      if (clock.now() >= deadlineMs) throw this.#waitedTooLong(pool);
      await this.#awaitChange(pool, Math.min(retryMs, deadlineMs - clock.now()));
    }
  }

  /** Branches that come while the reserved connection is opening wait for it too. */
  #reserveIfNone(): Promise<unknown> | undefined {
    if (countOf(this.#own) === 0) {
      this.#reserving ??= this.#reserve().finally(() => (this.#reserving = undefined));
    }
    return this.#reserving;
  }

  #count(): number {
    return countOf(this.#own) + countOf(this.#branches);
  }

  #find(pool: Sharer<C>, hasWaited: boolean): Promise<C> | C | undefined {
    const idle = pool.giveUpIdle();
    if (idle !== undefined) return pool.adopt(idle);
    const refusal = this.#refusal;
    if (refusal === undefined) return this.#opening(pool.connect());
    const [own, branches] = [countOf(this.#own), countOf(this.#branches)];
    const isSpare = !pool.isForBranches || own > (branches === 0 ? 1 : reserved);
    const alike = this.#own.filter(({ kind }) => kind === pool.kind);
    const passedOn = isSpare ? firstIdleOf(alike) : undefined;
    if (passedOn !== undefined) return pool.adopt(passedOn);
    // One at a time, or the room that is made for one could go to another.
    if (this.#openings > 0) return undefined;
    if (own + branches < Math.max(refusal.allowed, 1)) return this.#opening(pool.connect());
    if (this.#host.clock.now() >= refusal.nextTryMs) {
      refusal.nextTryMs = this.#host.clock.now() + retryMs;
      return this.#opening(this.#tryForAnother(pool));
    }
    const mayTakeFromBranches =
      !pool.isForBranches && (own === 0 || (own < reserved && branches > 1));
    const closed =
      (mayTakeFromBranches ? firstIdleOf(this.#branches) : undefined) ??
      (isSpare ? firstIdleOf(this.#own) : undefined) ??
      // Another client has taken its place, and every branch may be waiting for this work.
      (mayTakeFromBranches && own === 0 && hasWaited ? this.#branches[0]?.newest() : undefined);
    return closed && this.#opening(this.#replace(closed, pool));
  }

  async #opening(connecting: Promise<C>): Promise<C> {
    this.#openings += 1;
    try {
      return await connecting;
    } finally {
      this.#openings -= 1;
      this.noteChange();
    }
  }

  /** For a connection that cannot be passed on, since it has the settings of other work. */
  async #replace(closed: C, pool: Sharer<C>): Promise<C> {
    closed.destroy();
    await sleep(this.#host.clock, closeMs);
    return pool.connect();
  }

  async #tryForAnother(pool: Sharer<C>): Promise<C> {
    const connection = await pool.connect();
    const refusal = this.#refusal;
    if (refusal === undefined) return connection;
    refusal.allowed = Math.max(refusal.allowed, this.#count());
    refusal.nextTryMs = 0;
    if (this.#host.clock.now() - refusal.atMs >= forgetMs) {
      this.#refusal = undefined;
      this.#host.log.info('the server allows more connections again');
    }
    return connection;
  }

  #noteRefusal(error: unknown): void {
    const [allowed, atMs, message] = [this.#count(), this.#host.clock.now(), messageOf(error)];
    if (this.#refusal === undefined || atMs - this.#refusal.atMs >= forgetMs) {
      this.#host.log.warn(
        { cause: message },
        'at the connection limit: going on with the open connections; raise the limit, or lower pool',
      );
    }
    this.#refusal = { allowed, nextTryMs: atMs + retryMs, atMs, message };
  }

  async #awaitChange(pool: Sharer<C>, atMostMs: number): Promise<void> {
    const waiter = new CancelSource();
    this.#waiters.set(waiter, pool);
    await sleep(this.#host.clock, atMostMs, waiter.signal);
    this.#waiters.delete(waiter);
  }

  /** To wait for other branches is like waiting for their locks. With none, nothing can be done. */
  #waitedTooLong(pool: Sharer<C>): MongrelError {
    const message = `at the connection limit, none came free in ${pool.waitMs} ms: ${this.#refusal?.message ?? ''}`;
    return pool.isForBranches && pool.count() > 0
      ? new MongrelError('lock-timeout', message)
      : outage('connection-limit', message);
  }
}

function countOf<C>(pools: readonly Sharer<C>[]): number {
  return pools.reduce((sum, pool) => sum + pool.count(), 0);
}

function firstIdleOf<C>(pools: readonly Sharer<C>[]): C | undefined {
  for (const pool of pools) {
    const idle = pool.giveUpIdle();
    if (idle !== undefined) return idle;
  }
  return undefined;
}
