import type { Contender, Range } from './txn.js';
import { RangeMap, only } from './range-map.js';

type Index = RangeMap<Set<Contender>>;

/**
 * Who has read and who has written what. Under two-phase locking these are the locks. A scan claims
 * its whole prefix, so a key that is inserted there later meets it: that rules out phantoms.
 */
export class Claims {
  readonly #readers: Index = new RangeMap();
  readonly #writers: Index = new RangeMap();

  addRead(contender: Contender, range: Range): void {
    (range.kind === 'key' ? contender.readKeys : contender.readPrefixes).add(range.text);
    enter(this.#readers, range, contender);
  }

  addWrite(contender: Contender, key: string): void {
    contender.writtenKeys.add(key);
    enter(this.#writers, only(key), contender);
  }

  /** Enters what the contender's own sets say. */
  addAll(contender: Contender): void {
    for (const range of contender.reads()) enter(this.#readers, range, contender);
    for (const key of contender.writtenKeys) enter(this.#writers, only(key), contender);
  }

  removeAll(contender: Contender): void {
    for (const range of contender.reads()) leave(this.#readers, range, contender);
    for (const key of contender.writtenKeys) leave(this.#writers, only(key), contender);
  }

  /** Removes its claims on exactly this key. */
  removeKey(contender: Contender, key: string): void {
    leave(this.#readers, only(key), contender);
    leave(this.#writers, only(key), contender);
  }

  otherReaders(asker: Contender, key: string): Contender[] {
    return others(this.#readers, only(key), asker);
  }

  otherWriters(asker: Contender, range: Range): Contender[] {
    return others(this.#writers, range, asker);
  }

  /** Those whose writes are in the store, or on their way there, and may yet be undone. */
  sealedWriters(asker: Contender, range: Range): Contender[] {
    return this.otherWriters(asker, range).filter((writer) => writer.state === 'sealed');
  }
}

function enter(index: Index, range: Range, contender: Contender): void {
  const claimants = index.get(range);
  if (claimants === undefined) index.set(range, new Set([contender]));
  else claimants.add(contender);
}

function leave(index: Index, range: Range, contender: Contender): void {
  const claimants = index.get(range);
  claimants?.delete(contender);
  if (claimants?.size === 0) index.delete(range);
}

function others(index: Index, range: Range, asker: Contender): Contender[] {
  const found = new Set<Contender>();
  for (const claimants of index.overlapping(range)) {
    for (const claimant of claimants) found.add(claimant);
  }
  found.delete(asker);
  return [...found];
}
