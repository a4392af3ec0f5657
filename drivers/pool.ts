import type { Cancel, Clock } from '../host/clock.js';
import { MongrelError, hasCode } from '../values/errors.js';
import type { ConnectionLimit, Sharer } from './connection-limit.js';

export interface Pooled {
  readonly alive: boolean;
  open(): Promise<void>;
  /** May be repeated, and called while it opens. */
  destroy(): unknown;
}

interface Sharing<C extends Pooled> extends Pick<Sharer<C>, 'isForBranches' | 'kind' | 'waitMs'> {
  readonly limit: ConnectionLimit<C>;
}

export interface PoolOptions<C extends Pooled> {
  readonly size: number;
  /** How long a caller waits for its turn before it gets `lock-timeout`. */
  readonly waitMs: number;
  readonly clock: Clock;
  create(): C;
  /** Checks each new connection. One that fails a check is dropped. */
  readonly afterOpen?: ((connection: C) => Promise<void>) | undefined;
  /** Checks a connection each time that it is taken. */
  readonly beforeUse?: ((connection: C) => Promise<void>) | undefined;
  /** Present if the server may allow fewer connections than this pool and others would open. */
  readonly sharing?: Sharing<C>;
}

interface Waiter {
  readonly admit: () => void;
  readonly reject: (error: MongrelError) => void;
  readonly cancelTimer: Cancel;
}

/** A bounded set of connections, opened on demand. Callers are served in the order they came. */
export class Pool<C extends Pooled> {
  readonly #options: PoolOptions<C>;
  readonly #all = new Set<C>();
  readonly #idle: C[] = [];
  readonly #retired = new WeakSet<C>();
  readonly #waiters = new Set<Waiter>();
  readonly #obtain: () => Promise<C>;
  #turnsTaken = 0;
  #closed = false;

  constructor(options: PoolOptions<C>) {
    this.#options = options;
    this.#obtain = options.sharing ? this.#share(options.sharing) : () => this.#connect();
  }

  /**
   * Takes a connection on which `first` has succeeded, to be given back with `release`.
   *
   * An idle connection may have died, and then the other idle ones probably have too. One that is
   * known to be dead is never handed out. For one that died unnoticed, `first` runs a second time,
   * on a new connection, so it must be safe to repeat.
   */
  async take<T>(first: (connection: C) => Promise<T>): Promise<[C, T]> {
    await this.#takeTurn();
    try {
      const idle = this.#popIdle();
      if (idle !== undefined) {
        try {
          return [idle, await this.#begin(idle, first)];
        } catch (error) {
          // `over-limit`: the server may have ended it for being idle.
          if (!hasCode(error, 'unreachable', 'over-limit')) throw error;
          this.#dropIdle();
        }
      }
      const fresh = await this.#obtain();
      return [fresh, await this.#begin(fresh, first)];
    } catch (error) {
      this.#passTurn();
      throw error;
    }
  }

  release(connection: C): void {
    if (connection.alive && !this.#retired.has(connection)) this.#idle.push(connection);
    else this.#drop(connection);
    this.#options.sharing?.limit.noteChange();
    this.#passTurn();
  }

  /** Borrows a connection for work that is safe to repeat. */
  async use<T>(work: (connection: C) => Promise<T>): Promise<T> {
    const [connection, result] = await this.take(work);
    this.release(connection);
    return result;
  }

  /** None of today's connections is handed out again. */
  retireAll(): void {
    this.#dropIdle();
    for (const connection of this.#all) this.#retired.add(connection);
  }

  close(): void {
    this.#closed = true;
    this.#dropIdle();
    for (const connection of this.#all) this.#drop(connection);
    for (const waiter of this.#waiters) this.#dismiss(waiter, closedError());
  }

  /** Gives the function by which the pool gets a further connection. */
  #share({ limit, ...terms }: Sharing<C>): () => Promise<C> {
    const sharer: Sharer<C> = {
      ...terms,
      count: () => [...this.#all].filter(({ alive }) => alive).length,
      giveUpIdle: () => {
        const idle = this.#popIdle();
        if (idle !== undefined) this.#all.delete(idle);
        return idle;
      },
      newest: () => [...this.#all].findLast(({ alive }) => alive),
      adopt: (connection) => {
        this.#all.add(connection);
        return connection;
      },
      connect: () => this.#connect(),
    };
    limit.add(sharer);
    return () => limit.obtain(sharer);
  }

  #popIdle(): C | undefined {
    if (this.#idle.at(-1)?.alive === false) this.#dropIdle();
    return this.#idle.pop();
  }

  #begin<T>(connection: C, first: (connection: C) => Promise<T>): Promise<T> {
    const { beforeUse } = this.#options;
    if (beforeUse === undefined) return this.#dropOnError(connection, first);
    return this.#dropOnError(connection, () => beforeUse(connection).then(() => first(connection)));
  }

  async #connect(): Promise<C> {
    if (this.#closed) throw closedError();
    const connection = this.#options.create();
    this.#all.add(connection);
    await this.#dropOnError(connection, async () => {
      await connection.open();
      await this.#options.afterOpen?.(connection);
    });
    return connection;
  }

  /** Work that failed may have left a transaction open. */
  async #dropOnError<T>(connection: C, work: (connection: C) => Promise<T>): Promise<T> {
    try {
      return await work(connection);
    } catch (error) {
      this.#drop(connection);
      throw error;
    }
  }

  #drop(connection: C): void {
    this.#all.delete(connection);
    connection.destroy();
    this.#options.sharing?.limit.noteChange();
  }

  #dropIdle(): void {
    for (const connection of this.#idle.splice(0)) this.#drop(connection);
  }

  async #takeTurn(): Promise<void> {
    const { size, waitMs, clock } = this.#options;
    if (this.#closed) throw closedError();
    if (this.#turnsTaken < size) {
      this.#turnsTaken++;
      return;
    }
    await new Promise<void>((admit, reject) => {
      const cancelTimer = clock.after(waitMs, () => {
        const message = `the database's connections stayed busy for ${waitMs} ms`;
        this.#dismiss(waiter, new MongrelError('lock-timeout', message));
      });
      const waiter = { admit, reject, cancelTimer };
      this.#waiters.add(waiter);
    });
  }

  /** The turn goes straight to the first waiter, so that a newcomer cannot overtake it. */
  #passTurn(): void {
    const [next] = this.#waiters;
    if (next === undefined) {
      this.#turnsTaken--;
      return;
    }
    this.#waiters.delete(next);
    next.cancelTimer();
    next.admit();
  }

  #dismiss(waiter: Waiter, error: MongrelError): void {
    this.#waiters.delete(waiter);
    waiter.cancelTimer();
    waiter.reject(error);
  }
}

function closedError(): MongrelError {
  return new MongrelError('unreachable', 'the connections to the database have been closed');
}

/** Opens a connection outside any pool, and runs `setUp`. If either fails, it is destroyed. */
export async function openAlone<T>(connection: Pooled, setUp: () => Promise<T> | T): Promise<T> {
  try {
    await connection.open();
    return await setUp();
  } catch (error) {
    connection.destroy();
    throw error;
  }
}
