/** The records of a page store's log. docs/internals/storage-formats.md gives their encoding. */
import type { Lsn } from '../wal.js';
import type { PageId } from './page.js';

/** The LSN of the transaction's first record. */
export type TransactionId = Lsn;

export type TransactionState = 'running' | 'prepared' | 'committed' | 'aborting';

export interface TransactionEntry {
  readonly id: TransactionId;
  lastLsn: Lsn;
  state: TransactionState;
}

export interface Chained {
  readonly transaction: TransactionId;
  readonly previous: Lsn;
}

export interface PageChange {
  readonly page: PageId;
  /** The page's body before the change, less its trailing zeros, if this makes the page dirty. */
  readonly image: Uint8Array | undefined;
  readonly redo: Uint8Array;
}

/** What makes a record a compensation log record (CLR). */
export interface Undoing {
  readonly undone: Lsn;
  readonly undoNext: Lsn;
}

/** A change to one page, and the change that takes it back. */
export interface UpdateRecord extends Chained, PageChange {
  readonly type: 'update';
  readonly undo: Uint8Array;
}

/** The CLR of an update. */
export interface UpdateUndoneRecord extends Chained, PageChange, Undoing {
  readonly type: 'update-undone';
}

/** Ends an operation. From here on its inverse stands for its updates. */
export interface OperationRecord extends Chained {
  readonly type: 'operation';
  readonly beforeOperation: Lsn;
  readonly inverse: Uint8Array;
}

/** The CLR of an operation. It ends the inverse, whose updates come just before it. */
export interface OperationUndoneRecord extends Chained, Undoing {
  readonly type: 'operation-undone';
}

export interface PrepareRecord extends Chained {
  readonly type: 'prepare';
  readonly prepareData: Uint8Array;
}

export interface StateRecord extends Chained {
  readonly type: 'commit' | 'abort' | 'end';
}

/** A checkpoint is one or more of these, and then one or more of the next. */
export interface TransactionTableRecord {
  readonly type: 'transaction-table';
  readonly entries: readonly TransactionEntry[];
}

export interface DirtyPageTableRecord {
  readonly type: 'dirty-page-table';
  readonly entries: readonly (readonly [page: PageId, recoveryLsn: Lsn])[];
}

export type TransactionRecord =
  | UpdateRecord
  | UpdateUndoneRecord
  | OperationRecord
  | OperationUndoneRecord
  | PrepareRecord
  | StateRecord;

export type AriesRecord = TransactionRecord | TransactionTableRecord | DirtyPageTableRecord;

export function changesPage(record: AriesRecord): record is UpdateRecord | UpdateUndoneRecord {
  return record.type === 'update' || record.type === 'update-undone';
}
