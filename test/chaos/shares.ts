/**
 * Amounts that two databases share, and audits of one such pair. An audit reads one row by its key,
 * so on PostgreSQL its read lock is on one row version, which an outside writer can replace.
 */
import type { Random } from '../support/random.js';
import type { Order } from './orders.js';
import { openingBalance, type Site } from './sites.js';

/** A pair's index is the key of its row at both databases. The audit reads them in this order. */
export const sharePairs: readonly (readonly [Site, Site])[] = [
  ['east', 'west'],
  ['south', 'west'],
  ['east', 'south'],
  ['south', 'east'],
  ['west', 'east'],
  ['east', 'north'],
];

export const pairTotal = 2 * openingBalance;

/** Time for an outside write and a whole shift between an audit's two reads. */
const longestLingerMs = 150;
const drawsPerPair = 8;

export const shareSpec = sharePairs
  .map(
    ([first, second], key) => `
interaction shift${key}(amount: int) {
  transaction {
    ${first}.shift(key: ${key}, amount: -amount)
    ${second}.shift(key: ${key}, amount: amount)
  }
}
interaction tally${key}(linger_ms: int) {
  transaction {
    let one = ${first}.share(key: ${key}, linger_ms: linger_ms)
    let other = ${second}.share(key: ${key}, linger_ms: 0)
  }
  return one + other
}`,
  )
  .join('');

/** Shifts, tallies and outside writers all keep to one pair for a while, so that they meet. */
export class ShareOrders {
  #draws = 0;

  get key(): number {
    return Math.floor(this.#draws / drawsPerPair) % sharePairs.length;
  }

  drawShift(random: Random): Order {
    this.#draws += 1;
    const [{ key }, amount] = [this, 1 + random.below(50)];
    const shift = { key, amount };
    return { workload: 'shift', interaction: `shift${key}`, args: { amount }, reason: null, shift };
  }

  drawTally(random: Random): Order {
    this.#draws += 1;
    const args = { linger_ms: random.below(longestLingerMs) };
    return { workload: 'tally', interaction: `tally${this.key}`, args, reason: null };
  }
}
