import { MongrelError } from '../../values/errors.js';

/** Where a database has serialized a branch. A later session's branches come after an earlier's. */
export interface LocalPosition {
  readonly database: string;
  readonly generation: number;
  readonly position: number;
}

interface Certified {
  readonly stamp: number;
  readonly local: LocalPosition;
}

/**
 * Lets a transaction through only if, in each of its databases, its position agrees with its stamp
 * among all that were let through before. Every local order is then a part of the global one.
 */
export class Certifier {
  /** Lowest first. They may still ask, so what was certified after them has to be remembered. */
  readonly #expected = new Set<number>();
  /** By database; in the order of the stamps, and so of the positions too. */
  readonly #certified = new Map<string, Certified[]>();

  /** Stamps must come in rising order. Gives the stamp back. */
  expect(stamp: number): number {
    this.#expected.add(stamp);
    return stamp;
  }

  withdraw(stamp: number): void {
    this.#expected.delete(stamp);
  }

  /** Throws `conflict` where a database disagrees. */
  certify(stamp: number, positions: readonly LocalPosition[]): void {
    this.#expected.delete(stamp);
    const insertions = positions.map((local) => this.#insertionOf({ stamp, local }));
    for (const { list, index, entry } of insertions) {
      list.splice(index, 0, entry);
      this.#prune(list);
    }
  }

  #insertionOf(entry: Certified): { list: Certified[]; index: number; entry: Certified } {
    const { database } = entry.local;
    const list = this.#certified.get(database) ?? [];
    this.#certified.set(database, list);
    const index = list.findLastIndex(({ stamp }) => stamp < entry.stamp) + 1;
    if (precedes(list[index - 1], entry) && precedes(entry, list[index]))
      return { list, index, entry };
    throw new MongrelError(
      'conflict',
      `database ${database} serialized it out of the global order`,
    );
  }

  /** Of those before every expected stamp only the last is kept, since it has the highest position. */
  #prune(list: Certified[]): void {
    const [oldest = Infinity] = this.#expected;
    const past = list.findIndex(({ stamp }) => stamp > oldest);
    list.splice(0, Math.max((past < 0 ? list.length : past) - 1, 0));
  }
}

function precedes(first: Certified | undefined, second: Certified | undefined): boolean {
  if (first === undefined || second === undefined) return true;
  const [a, b] = [first.local, second.local];
  return a.generation === b.generation ? a.position < b.position : a.generation < b.generation;
}
