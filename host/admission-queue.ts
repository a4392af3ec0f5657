import type { Signal } from './cancellation.js';

export interface Claim {
  /** Lower is older, and goes first. */
  readonly age: number;
  /** Needs the gate to itself. */
  readonly exclusive: boolean;
  /** Asks the holder to give way to an older claim. True if it is going to leave. */
  readonly wound?: () => boolean;
  /** Makes it follow wait-die: it wounds nobody, and rejects with this rather than wait for an elder. */
  readonly death?: Error | undefined;
}

export type Leave = () => void;

interface Waiter {
  readonly claim: Claim;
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
export class Gate {
  readonly capacity: number;
  readonly #holders = new Set<Claim>();
  /** Oldest first. */
  readonly #waiters: Waiter[] = [];
  #exclusiveHolders = 0;

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  /** Rejects with the signal's reason if it fires first. */
  enter(claim: Claim, signal?: Signal): Promise<Leave> {
    if (signal?.aborted) return Promise.reject(signal.reason as Error);
    if (this.#waiters.length === 0 && this.#fits(claim)) return Promise.resolve(this.seize(claim));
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
        resolve(this.seize(claim));
      };
      const waiter = { claim, admit, dismiss };
      signal?.addEventListener('abort', giveUp);
      const ahead = this.#waiters.findLastIndex((other) => other.claim.age <= claim.age);
      this.#waiters.splice(ahead + 1, 0, waiter);
      this.#admitWaiters();
    });
  }

  /** Enters at once, full or not: for a holder that was inside before a restart. */
  seize(claim: Claim): Leave {
    const holder = { ...claim };
    this.#holders.add(holder);
    if (holder.exclusive) this.#exclusiveHolders += 1;
    return () => {
      if (!this.#holders.delete(holder)) return;
      if (holder.exclusive) this.#exclusiveHolders -= 1;
      this.#admitWaiters();
    };
  }

  #fits(claim: Claim): boolean {
    if (this.#exclusiveHolders > 0) return false;
    return this.#holders.size < (claim.exclusive ? 1 : this.capacity);
  }

  #admitWaiters(): void {
    for (let oldest = this.#waiters[0]; oldest !== undefined; oldest = this.#waiters[0]) {
      if (!this.#fits(oldest.claim)) {
        if (oldest.claim.death === undefined) this.#makeRoomFor(oldest.claim);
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
    const juniors = this.#waiters.filter(({ claim }, index) => index > 0 || claim.age > eldest);
    for (const { claim, dismiss } of juniors) if (claim.death !== undefined) dismiss(claim.death);
  }

  #makeRoomFor(claim: Claim): void {
    const younger = [...this.#holders].filter((holder) => holder.age > claim.age);
    for (const holder of younger.sort((a, b) => b.age - a.age)) {
      if (holder.wound?.() === true && !claim.exclusive) return;
    }
  }
}
