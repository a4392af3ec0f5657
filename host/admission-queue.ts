import type { CancelToken } from './cancellation.js';

export interface Request {
  /** Lower is older, and goes first. */
  readonly age: number;
  /** Needs the gate to itself. */
  readonly exclusive: boolean;
  /** Asks the holder to give way to an older claim. True if it is going to leave. */
  readonly wound?: () => boolean;
  /** Makes it follow wait-die: it wounds nobody, and rejects with this rather than wait for an elder. */
  readonly waitDieError?: Error | undefined;
}

export type Release = () => void;

interface Waiter {
  readonly request: Request;
  readonly admit: () => void;
  readonly dismiss: (reason: Error) => void;
}

/**
 * Lets a bounded number of holders in, oldest first.
 *
 * It follows wound-wait: a claim waits only for older holders, and for those that can no longer
 * give way. As waits then point from young to old, gates can form no cycle, however many there are.
 * Under wait-die they all point the other way.
 */
export class AdmissionQueue {
  readonly capacity: number;
  readonly #holders = new Set<Request>();
  /** Oldest first. */
  readonly #waiters: Waiter[] = [];
  #exclusiveHolders = 0;

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  /** Rejects with the signal's reason if it fires first. */
  enter(request: Request, signal?: CancelToken): Promise<Release> {
    if (signal?.aborted) return Promise.reject(signal.reason as Error);
    if (this.#waiters.length === 0 && this.#fits(request))
      return Promise.resolve(this.forceAcquire(request));
    return new Promise((resolve, reject) => {
      const dismiss = (reason: Error): void => {
        signal?.removeEventListener('abort', giveUp);
        this.#waiters.splice(this.#waiters.indexOf(waiter), 1);
        reject(reason);
      };
      const giveUp = (): void => {
        dismiss(signal?.reason as Error);
        this.#admitWaiters();
      };
      const admit = (): void => {
        signal?.removeEventListener('abort', giveUp);
        resolve(this.forceAcquire(request));
      };
      const waiter = { request, admit, dismiss };
      signal?.addEventListener('abort', giveUp);
      const ahead = this.#waiters.findLastIndex((other) => other.request.age <= request.age);
      this.#waiters.splice(ahead + 1, 0, waiter);
      this.#admitWaiters();
    });
  }

  /** Enters at once, full or not: for a holder that was inside before a restart. */
  forceAcquire(request: Request): Release {
    const holder = { ...request };
    this.#holders.add(holder);
    if (holder.exclusive) this.#exclusiveHolders += 1;
    return () => {
      if (!this.#holders.delete(holder)) return;
      if (holder.exclusive) this.#exclusiveHolders -= 1;
      this.#admitWaiters();
    };
  }

  #fits(request: Request): boolean {
    if (this.#exclusiveHolders > 0) return false;
    return this.#holders.size < (request.exclusive ? 1 : this.capacity);
  }

  #admitWaiters(): void {
    for (let oldest = this.#waiters[0]; oldest !== undefined; oldest = this.#waiters[0]) {
      if (!this.#fits(oldest.request)) {
        if (oldest.request.waitDieError === undefined) this.#makeRoomFor(oldest.request);
        else this.#dismissJuniors();
        return;
      }
      this.#waiters.shift();
      oldest.admit();
    }
  }

  /** A waiter is behind every older waiter too, so at most the oldest may stay. */
  #dismissJuniors(): void {
    const eldest = Math.min(...[...this.#holders].map((holder) => holder.age));
    const juniors = this.#waiters.filter(({ request }, index) => index > 0 || request.age > eldest);
    for (const { request, dismiss } of juniors)
      if (request.waitDieError !== undefined) dismiss(request.waitDieError);
  }

  #makeRoomFor(request: Request): void {
    const younger = [...this.#holders].filter((holder) => holder.age > request.age);
    for (const holder of younger.sort((a, b) => b.age - a.age)) {
      if (holder.wound?.() === true && !request.exclusive) return;
    }
  }
}
