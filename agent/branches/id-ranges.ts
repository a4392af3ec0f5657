export interface IdRange {
  readonly from: string;
  readonly below: string;
}

/** A set of attempt ids that only grows. */
export class IdRanges {
  /** Sorted, and no two overlap or touch. */
  #ranges: IdRange[] = [];

  get all(): readonly IdRange[] {
    return this.#ranges;
  }

  has(id: string): boolean {
    return this.#ranges.some(({ from, below }) => from <= id && id < below);
  }

  /** The parts of the range that are not in this set. */
  missingFrom({ from, below }: IdRange): IdRange[] {
    const missing: IdRange[] = [];
    let next = from;
    for (const range of this.#ranges) {
      if (range.from >= below) break;
      if (next < range.from) missing.push({ from: next, below: range.from });
      if (next < range.below) next = range.below;
    }
    return next < below ? [...missing, { from: next, below }] : missing;
  }

  add({ from, below }: IdRange): void {
    if (below <= from) return;
    const before = this.#ranges.filter((range) => range.below < from);
    const after = this.#ranges.filter((range) => range.from > below);
    const touched = this.#ranges.slice(before.length, this.#ranges.length - after.length);
    const [first = from, last = below] = [touched[0]?.from, touched.at(-1)?.below];
    const merged = { from: first < from ? first : from, below: last > below ? last : below };
    this.#ranges = [...before, merged, ...after];
  }
}
