import type { Random } from './random.js';
import type { Action } from './shapes.js';

/** Every read fetches a whole list, and the history keeps it. */
const appendsPerKey = 16;

/** Enough that keys keep retiring to the end, at about five appends to each commit. */
export function keysNeeded(hot: number, commits: number): number {
  return hot + Math.ceil((commits * 5) / appendsPerKey);
}

/** The few keys of one database that are in use. Each makes way for a fresh one in time. */
export class HotKeys {
  readonly #slots: { key: number; appends: number }[];
  readonly #end: number;
  #used: number;

  /** It uses the keys from `first` up to, but not including, `end`. */
  constructor(hot: number, end: number, first = 0) {
    this.#slots = Array.from({ length: hot }, (_, slot) => ({ key: first + slot, appends: 0 }));
    this.#end = end;
    this.#used = first + hot;
  }

  /** The keys below this have been hot. */
  get used(): number {
    return this.#used;
  }

  /**
   * Given a `home` below the number of hot keys, it mostly draws the key in that place. Two
   * transactions that meet in one database then meet in the others too, as a cycle requires.
   */
  draw(random: Random, action: Action, home?: number): number {
    const usual = home !== undefined && random.below(4) > 0 ? this.#slots[home] : undefined;
    const slot = usual ?? random.pick(this.#slots);
    if (slot.appends >= appendsPerKey && this.#used < this.#end) {
      slot.key = this.#used++;
      slot.appends = 0;
    }
    if (action === 'append') slot.appends += 1;
    return slot.key;
  }
}
