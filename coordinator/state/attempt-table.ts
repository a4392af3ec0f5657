import type { Clock } from '../../host/clock.js';

/** Hands out attempt ids and stamps, and knows which attempts are live or not yet settled. */
export class AttemptTable {
  readonly #prefix: string;
  readonly #clock: Clock;
  /** Being driven in this process. In the order of their ids. */
  readonly #live = new Set<string>();
  /** Their entries are in the store, or on their way there, and are not yet settled. */
  readonly #unsettled = new Set<string>();
  #count = 0;
  #lastStamp = 0;

  constructor(epoch: number, clock: Clock) {
    this.#prefix = firstIdOf(epoch);
    this.#clock = clock;
  }

  beginAttempt(): string {
    const id = this.#nextId();
    this.#count += 1;
    this.#live.add(id);
    return id;
  }

  /** From here on the store alone says what became of it, and no entry means aborted. */
  endAttempt(id: string): void {
    this.#live.delete(id);
  }

  isOwn(id: string): boolean {
    return id.startsWith(this.#prefix);
  }

  /** Returns a test of whether one of this epoch's attempts had ended by now. */
  endedByNow(): (id: string) => boolean {
    const [live, next] = [new Set(this.#live), this.#nextId()];
    return (id) => id < next && !live.has(id);
  }

  setUnsettled(id: string, isUnsettled: boolean): void {
    if (isUnsettled) this.#unsettled.add(id);
    else this.#unsettled.delete(id);
  }

  /** Every attempt of this epoch whose id sorts before `below` is over, and all but those named are settled. */
  settled(): { below: string; except: string[] } {
    const [below = this.#nextId()] = this.#live;
    return { below, except: [...this.#unsettled].filter((id) => id < below) };
  }

  /**
   * Higher than any before it; also used for ages. It follows the clock, in microseconds, only so
   * that coordinators usually agree. `observeStamp` is what makes sure, as in a Lamport clock.
   */
  nextStamp(): number {
    this.#lastStamp = Math.max(this.#lastStamp + 1, this.#clock.now() * 1000);
    return this.#lastStamp;
  }

  observeStamp(stamp: number): void {
    this.#lastStamp = Math.max(this.#lastStamp, stamp);
  }

  /** Of fixed width, so that ids sort as text in the order in which they were made. */
  #nextId(): string {
    return this.#prefix + this.#count.toString(36).padStart(9, '0');
  }
}

/** Sorts before every attempt of that epoch, and after those of earlier ones. */
export function firstIdOf(epoch: number): string {
  return `${epoch.toString(36).padStart(7, '0')}-`;
}

export function epochOf(attempt: string): number {
  return Number.parseInt(attempt, 36);
}
