import type { Txn, Range } from './txn.js';
import { RangeMap, only } from './range-map.js';

type Index = RangeMap<Set<Txn>>;

/**
 * Who has read and who has written what. Under two-phase locking these are the locks. A scan claims
 * its whole prefix, so a key that is inserted there later meets it: that rules out phantoms.
 */
export class AccessTable {
  readonly #readers: Index = new RangeMap();
  readonly #writers: Index = new RangeMap();

  addRead(txn: Txn, range: Range): void {
    (range.kind === 'key' ? txn.readKeys : txn.readPrefixes).add(range.text);
    enter(this.#readers, range, txn);
  }

  addWrite(txn: Txn, key: string): void {
    txn.writtenKeys.add(key);
    enter(this.#writers, only(key), txn);
  }

  /** Enters what the contender's own sets say. */
  addAll(txn: Txn): void {
    for (const range of txn.reads()) enter(this.#readers, range, txn);
    for (const key of txn.writtenKeys) enter(this.#writers, only(key), txn);
  }

  removeAll(txn: Txn): void {
    for (const range of txn.reads()) leave(this.#readers, range, txn);
    for (const key of txn.writtenKeys) leave(this.#writers, only(key), txn);
  }

  /** Removes its claims on exactly this key. */
  removeKey(txn: Txn, key: string): void {
    leave(this.#readers, only(key), txn);
    leave(this.#writers, only(key), txn);
  }

  otherReaders(asker: Txn, key: string): Txn[] {
    return others(this.#readers, only(key), asker);
  }

  otherWriters(asker: Txn, range: Range): Txn[] {
    return others(this.#writers, range, asker);
  }

  /** Those whose writes are in the store, or on their way there, and may yet be undone. */
  preparedWriters(asker: Txn, range: Range): Txn[] {
    return this.otherWriters(asker, range).filter((writer) => writer.state === 'sealed');
  }
}

function enter(index: Index, range: Range, txn: Txn): void {
  const claimants = index.get(range);
  if (claimants === undefined) index.set(range, new Set([txn]));
  else claimants.add(txn);
}

function leave(index: Index, range: Range, txn: Txn): void {
  const claimants = index.get(range);
  claimants?.delete(txn);
  if (claimants?.size === 0) index.delete(range);
}

function others(index: Index, range: Range, asker: Txn): Txn[] {
  const found = new Set<Txn>();
  for (const claimants of index.overlapping(range)) {
    for (const claimant of claimants) found.add(claimant);
  }
  found.delete(asker);
  return [...found];
}
