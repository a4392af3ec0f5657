import type { Range } from './txn.js';
import { RangeMap } from './range-map.js';

const smallestSweep = 64;

/**
 * For each range, the highest timestamp that has used it. To stay within its capacity it forgets
 * the lower ones, and answers for them with a floor. So an answer may be too high, which costs an
 * old transaction a retry, but is never too low.
 */
export class TimestampTable {
  readonly #capacity: number;
  readonly #timestamps = new RangeMap<number>();
  #floor = 0;
  #sweepAtSize: number;

  constructor(capacity: number) {
    this.#capacity = capacity;
    this.#sweepAtSize = Math.min(smallestSweep, capacity);
  }

  get size(): number {
    return this.#timestamps.size;
  }

  highest(range: Range): number {
    const found = this.#timestamps.overlapping(range);
    return found.reduce((highest, timestamp) => Math.max(highest, timestamp), this.#floor);
  }

  raise(range: Range, timestamp: number): void {
    if (timestamp > (this.#timestamps.get(range) ?? 0)) this.#timestamps.set(range, timestamp);
  }

  /**
   * Forgets low timestamps once the table has grown. No transaction older than `oldest` will make
   * another request, so raising the floor to there changes no decision.
   */
  sweep(oldest: number): void {
    if (this.size < this.#sweepAtSize) return;
    this.#raiseFloor(oldest - 1);
    if (this.size > this.#capacity / 2) {
      const newestFirst = this.#timestamps.values().sort((a, b) => b - a);
      this.#raiseFloor(newestFirst[Math.floor(this.#capacity / 2)] ?? 0);
    }
    this.#sweepAtSize = Math.min(Math.max(smallestSweep, 2 * this.size), this.#capacity);
  }

  #raiseFloor(floor: number): void {
    this.#floor = Math.max(this.#floor, floor);
    this.#timestamps.deleteWhere((timestamp) => timestamp <= this.#floor);
  }
}
