import type { CancelToken } from './cancellation.js';

export interface Request {
  /** Lower is older, and goes first. */
  readonly age: number;
  /** Must be the only holder. */
  readonly exclusive: boolean;
  /** Asks this holder to abort in favour of an older request. True if it is going to release. */
  readonly wound?: () => boolean;
  /**
   * If set, the request follows wait-die instead of wound-wait: it wounds no holder, and is
   * rejected with this error rather than wait for an older one.
   */
  readonly waitDieError?: Error | undefined;
}

export type Release = () => void;

interface Waiter {
  readonly request: Request;
  readonly admit: () => void;
  readonly dismiss: (reason: Error) => void;
}

/**
 * A semaphore that admits the oldest request first.
 *
 * It follows wound-wait: a request waits only for older holders, and for those that can no longer
 * abort. Waits then point from young to old, so requests cannot deadlock, however many queues they
 * hold. Under wait-die all waits point the other way.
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

  /** Rejects with the token's reason if it is cancelled first. */
  enter(request: Request, token?: CancelToken): Promise<Release> {
    if (token?.aborted) return Promise.reject(token.reason as Error);
    if (this.#waiters.length === 0 && this.#fits(request))
      return Promise.resolve(this.forceAcquire(request));
    return new Promise((resolve, reject) => {
      const dismiss = (reason: Error): void => {
        token?.removeEventListener('abort', onCancel);
        this.#waiters.splice(this.#waiters.indexOf(waiter), 1);
        reject(reason);
      };
      const onCancel = (): void => {
        dismiss(token?.reason as Error);
        this.#admitWaiters();
      };
      const admit = (): void => {
        token?.removeEventListener('abort', onCancel);
        resolve(this.forceAcquire(request));
      };
      const waiter = { request, admit, dismiss };
      token?.addEventListener('abort', onCancel);
      const ahead = this.#waiters.findLastIndex((other) => other.request.age <= request.age);
      this.#waiters.splice(ahead + 1, 0, waiter);
      this.#admitWaiters();
    });
  }

  /** Admits at once, even beyond the capacity. It is for a holder from before a restart. */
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
        else this.#rejectYounger();
        return;
      }
      this.#waiters.shift();
      oldest.admit();
    }
  }

  /** Wait-die. A waiter also waits for every older waiter, so at most the oldest may stay. */
  #rejectYounger(): void {
    const oldestAge = Math.min(...[...this.#holders].map((holder) => holder.age));
    const younger = this.#waiters.filter(
      ({ request }, index) => index > 0 || request.age > oldestAge,
    );
    for (const { request, dismiss } of younger)
      if (request.waitDieError !== undefined) dismiss(request.waitDieError);
  }

  /** Wound-wait. Wounds younger holders, youngest first, until enough are going to release. */
  #makeRoomFor(request: Request): void {
    const younger = [...this.#holders].filter((holder) => holder.age > request.age);
    for (const holder of younger.sort((a, b) => b.age - a.age)) {
      if (holder.wound?.() === true && !request.exclusive) return;
    }
  }
}
