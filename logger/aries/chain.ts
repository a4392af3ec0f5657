/**
 * Writes one transaction's records, and undoes them. A put that splits a page, and a rollback:
 *
 *     10 update            page 7                      level 0: bytes on one page
 *     20 update            page 3
 *     30 operation         inverse: delete k           level 1: from here on 10 and 20 stay
 *     40 abort
 *     50 update            page 9                      the inverse, wherever k is by now
 *     60 operation-undone  undone 30, undo-next 0
 *     70 end
 *
 * If the log ends after 20, or after 50, an operation is unfinished, and its updates are undone
 * one by one. That is sound because an operation runs synchronously: nothing else has touched
 * its pages since. In the second case the walk then comes to 30, and the inverse starts afresh.
 */
import { invariant } from '../../values/errors.js';
import { stillToUndo, type UndoStep } from '../undo-chain.js';
import { noLsn, type Lsn } from '../wal.js';
import type { Core } from './core.js';
import type { PageId, PageWriter } from './page.js';
import { decodeRecord, encodeRecord } from './record-codec.js';
import type { OperationRecord, StateRecord, TransactionEntry, TransactionId } from './records.js';
import type { TransactionRecord, UpdateRecord, UpdateUndoneRecord } from './records.js';

export type Undoable = UndoStep<UpdateRecord | OperationRecord>;

/** Changes pages, and gives its inverse. If it gives none, its updates are undone one by one. */
export type Operation = (pages: PageWriter) => Uint8Array | undefined;

export class Chain implements PageWriter {
  readonly #core: Core;
  #id: TransactionId;
  #lastLsn: Lsn;

  /** Begins a chain, or continues one that analysis found. */
  constructor(core: Core, found?: TransactionEntry) {
    this.#core = core;
    this.#id = found?.id ?? noLsn;
    this.#lastLsn = found?.lastLsn ?? noLsn;
  }

  get lastLsn(): Lsn {
    return this.#lastLsn;
  }

  read(page: PageId): Buffer {
    return this.#core.pool.fetch(page).body;
  }

  create(page: PageId): void {
    this.#core.pool.blank(page);
  }

  update(page: PageId, redo: Uint8Array, undo: Uint8Array): void {
    const image = this.#imageOf(page);
    const [transaction, previous] = this.#nextLink();
    this.#change({ type: 'update', transaction, previous, page, image, redo, undo });
  }

  /** Atomic: if the operation throws, say on a damaged page, what it had done is taken back. */
  operate(operation: Operation): void {
    const beforeOperation = this.#lastLsn;
    let inverse: Uint8Array | undefined;
    try {
      inverse = operation(this);
    } catch (error) {
      this.#core.failStop.guard(() => {
        for (const step of this.undoable(beforeOperation)) this.undo(step);
      });
      throw error;
    }
    if (inverse === undefined) return;
    const [transaction, previous] = this.#nextLink();
    this.#append({ type: 'operation', transaction, previous, beforeOperation, inverse });
  }

  log(type: StateRecord['type']): void {
    const [transaction, previous] = this.#nextLink();
    this.#append({ type, transaction, previous });
  }

  logPrepare(prepareData: Uint8Array): void {
    const [transaction, previous] = this.#nextLink();
    this.#append({ type: 'prepare', transaction, previous, prepareData });
  }

  /** The prepare data of a chain that ends with its prepare record. */
  prepareData(): Uint8Array {
    const record = this.#record(this.#lastLsn);
    invariant(record.type === 'prepare', 'a prepared transaction has written nothing since');
    return Buffer.from(record.prepareData);
  }

  /** What is still in effect after the savepoint, newest first. */
  *undoable(savepoint: Lsn): Generator<Undoable, void> {
    const steps = stillToUndo((lsn) => this.#record(lsn), this.#lastLsn, savepoint);
    for (const { lsn, record, undoNext } of steps) {
      if (record.type === 'update' || record.type === 'operation') yield { lsn, record, undoNext };
    }
  }

  undo({ lsn: undone, record, undoNext }: Undoable): void {
    const { transaction } = record;
    if (record.type === 'update') {
      const change = { page: record.page, image: this.#imageOf(record.page), redo: record.undo };
      const previous = this.#lastLsn;
      this.#change({ type: 'update-undone', transaction, previous, ...change, undone, undoNext });
    } else {
      this.#core.content.runInverse(this, record.inverse);
      const previous = this.#lastLsn;
      this.#append({ type: 'operation-undone', transaction, previous, undone, undoNext });
    }
  }

  /** The next record's transaction and predecessor. The first record's LSN becomes the id. */
  #nextLink(): [transaction: TransactionId, previous: Lsn] {
    return [this.#id === noLsn ? this.#core.wal.nextLsn : this.#id, this.#lastLsn];
  }

  /** A page enters the dirty page table with an image, from which redo repairs a torn write. */
  #imageOf(page: PageId): Uint8Array | undefined {
    const body = this.read(page);
    if (this.#core.tables.dirtyPages.has(page)) return undefined;
    let length = body.length;
    while (length > 0 && body[length - 1] === 0) length -= 1;
    return Buffer.from(body.subarray(0, length));
  }

  /** The change is applied first, so that one which cannot be applied never reaches the log. */
  #change(record: UpdateRecord | UpdateUndoneRecord): void {
    const { pool, content, failStop } = this.#core;
    const frame = pool.fetch(record.page);
    failStop.guard(() => content.applyChange(frame.body, record.redo));
    this.#append(record);
    frame.pageLsn = this.#lastLsn;
    frame.changed = true;
  }

  #append(record: TransactionRecord): void {
    const { wal, tables, failStop } = this.#core;
    this.#lastLsn = failStop.guard(() => wal.append(encodeRecord(record)));
    this.#id = record.transaction;
    tables.apply(this.#lastLsn, record);
  }

  #record(lsn: Lsn): TransactionRecord {
    const record = decodeRecord(this.#core.wal.read(lsn));
    const ours = 'transaction' in record && record.transaction === this.#id;
    invariant(ours, 'a chain stays in its transaction');
    return record;
  }
}
