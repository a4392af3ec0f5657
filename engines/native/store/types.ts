/**
 * The native engine's storage: an ordered map of bytes to bytes, with atomic and durable
 * transactions. It isolates nothing. Writes go in place at once, and the scheduler above sees to
 * it that no transaction reads or writes a key that another unfinished one has written.
 *
 * Calls may overlap. Each is atomic, and they take effect in the order in which they were made.
 * After a failed write or sync every call rejects with `storage-failed`.
 */
import type { Disk } from '../../../host/disk.js';
import type { Host } from '../../../host/host.js';
import type { OwnFiles } from '../../../host/own-files.js';

export interface StoreOptions {
  readonly directory: string;
  readonly disk: Disk;
  readonly host: Host;
  /** The size of the buffer pool. */
  readonly poolPages?: number | undefined;
  /** How much log may be written between checkpoints. */
  readonly checkpointBytes?: number | undefined;
}

export interface Pair {
  readonly key: Uint8Array;
  readonly value: Uint8Array;
}

export interface Store {
  /** The transactions that recovery found prepared, in the order of their prepares. */
  readonly recovered: readonly RecoveredTransaction[];
  readonly files: OwnFiles;
  get(key: Uint8Array): Promise<Uint8Array | undefined>;
  /** The first `limit` pairs with `from <= key < to`, in bytewise order. */
  scan(from: Uint8Array, to: Uint8Array, limit: number): Promise<Pair[]>;
  /** Costs nothing until the transaction writes. */
  begin(): StoreTransaction;
  /** Unfinished transactions are left as a crash would leave them. */
  close(): Promise<void>;
}

/** One call at a time. */
export interface StoreTransaction {
  put(key: Uint8Array, value: Uint8Array): Promise<void>;
  /** True if the key was there. */
  delete(key: Uint8Array): Promise<boolean>;
  savepoint(): number;
  rollBackTo(savepoint: number): Promise<void>;
  /** Durable. The data is given back after a restart, so that a scheduler can retake its locks. */
  prepare(prepareData: Uint8Array): Promise<void>;
  /** Durable. */
  commit(): Promise<void>;
  /** Durable if the transaction was prepared. */
  rollback(): Promise<void>;
}

export interface RecoveredTransaction {
  readonly prepareData: Uint8Array;
  readonly transaction: StoreTransaction;
}
