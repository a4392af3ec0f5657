import type { Txn, Range } from './txn.js';
import { RangeMap, only } from './range-map.js';

type Index = RangeMap<Set<Txn>>;

/**
 * Which transactions have read and written which keys. Under two-phase locking these entries are
 * the locks. A scan is recorded as a read of its whole prefix, so a key that is inserted there
 * later conflicts with it. That rules out phantoms.
 */
export class AccessTable {
  readonly #readers: Index = new RangeMap();
  readonly #writers: Index = new RangeMap();

  addRead(txn: Txn, range: Range): void {
    (range.kind === 'key' ? txn.readKeys : txn.readPrefixes).add(range.text);
    addTo(this.#readers, range, txn);
  }

  addWrite(txn: Txn, key: string): void {
    txn.writtenKeys.add(key);
    addTo(this.#writers, only(key), txn);
  }

  /** Records every read and write that the transaction's own sets already list. */
  addAll(txn: Txn): void {
    for (const range of txn.reads()) addTo(this.#readers, range, txn);
    for (const key of txn.writtenKeys) addTo(this.#writers, only(key), txn);
  }

  removeAll(txn: Txn): void {
    for (const range of txn.reads()) removeFrom(this.#readers, range, txn);
    for (const key of txn.writtenKeys) removeFrom(this.#writers, only(key), txn);
  }

  /** Removes the transaction's read and write of exactly this key. Prefix reads stay. */
  removeKey(txn: Txn, key: string): void {
    removeFrom(this.#readers, only(key), txn);
    removeFrom(this.#writers, only(key), txn);
  }

  otherReaders(requester: Txn, key: string): Txn[] {
    return others(this.#readers, only(key), requester);
  }

  otherWriters(requester: Txn, range: Range): Txn[] {
    return others(this.#writers, range, requester);
  }

  /**
   * The other transactions whose writes are in the store, or on their way, and may yet be undone.
   */
  preparedWriters(requester: Txn, range: Range): Txn[] {
    return this.otherWriters(requester, range).filter((writer) => writer.state === 'prepared');
  }
}

function addTo(index: Index, range: Range, txn: Txn): void {
  const txns = index.get(range);
  if (txns === undefined) index.set(range, new Set([txn]));
  else txns.add(txn);
}

function removeFrom(index: Index, range: Range, txn: Txn): void {
  const txns = index.get(range);
  txns?.delete(txn);
  if (txns?.size === 0) index.delete(range);
}

function others(index: Index, range: Range, requester: Txn): Txn[] {
  const found = new Set<Txn>();
  for (const txns of index.overlapping(range)) {
    for (const txn of txns) found.add(txn);
  }
  found.delete(requester);
  return [...found];
}
