import { createHash } from 'node:crypto';
import { invariant } from '../../../values/errors.js';

/** Random choices that a seed repeats. Streams with different names are independent. */
export class Random {
  readonly #prefix: string;
  #blocks = 0;
  #block = Buffer.alloc(0);
  #offset = 0;

  constructor(seed: number, stream: string) {
    this.#prefix = `${seed} ${stream} `;
  }

  /** An integer in [0, bound). */
  below(bound: number): number {
    if (this.#offset === this.#block.length) {
      this.#block = createHash('sha512').update(`${this.#prefix}${this.#blocks++}`).digest();
      this.#offset = 0;
    }
    const fraction = this.#block.readUInt32LE(this.#offset) / 2 ** 32;
    this.#offset += 4;
    return Math.floor(fraction * bound);
  }

  pick<T>(items: readonly T[]): T {
    const item = items[this.below(items.length)];
    invariant(item !== undefined, 'there is something to pick');
    return item;
  }
}
