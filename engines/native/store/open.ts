/** The store: a B+tree on the pages of logger/aries.ts. docs/internals/storage-formats.md describes both. */
import { Aries } from '../../../logger/aries.js';
import type { AriesTransaction } from '../../../logger/aries/transaction.js';
import type { OwnFiles } from '../../../host/own-files.js';
import { MongrelError } from '../../../values/errors.js';
import { limits } from '../../../values/limits.js';
import { put, remove, treeContent } from './operations.js';
import { get, scanStep, type Scan } from './search.js';
import type { Pair, RecoveredTransaction, Store, StoreOptions } from './types.js';
import type { StoreTransaction } from './types.js';

/** A user's key, and room for what the engine puts in front of it. */
const largestKeyBytes = limits.nativeKeyBytes + 24;

/** Creates the store, or recovers it. */
export async function openStore(options: StoreOptions): Promise<Store> {
  return new TreeStore(await Aries.open({ ...options, content: treeContent }));
}

export class TreeStore implements Store {
  readonly recovered: readonly RecoveredTransaction[];
  readonly files: OwnFiles;
  readonly #aries: Aries;

  constructor(aries: Aries) {
    this.#aries = aries;
    this.files = aries.files;
    this.recovered = aries.prepared.map(({ prepareData, transaction }) => ({
      prepareData,
      transaction: new TreeTransaction(transaction),
    }));
  }

  async get(key: Uint8Array): Promise<Uint8Array | undefined> {
    checkSize('key', key, largestKeyBytes);
    return this.#aries.read((pages) => get(pages, key));
  }

  async scan(from: Uint8Array, to: Uint8Array, limit: number): Promise<Pair[]> {
    if (limit < 0 || !(Number.isInteger(limit) || limit === Infinity)) {
      throw new MongrelError('bad-input', `a scan cannot be limited to ${limit} pairs`);
    }
    return this.#aries.read(async (pages, makeRoom) => {
      const scan: Scan = { to, limit, pairs: [] };
      let next = scanStep(pages, from, scan);
      while (next) {
        await makeRoom();
        next = scanStep(pages, next, scan);
      }
      return scan.pairs;
    });
  }

  begin(): StoreTransaction {
    return new TreeTransaction(this.#aries.begin());
  }

  close(): Promise<void> {
    return this.#aries.close();
  }
}

class TreeTransaction implements StoreTransaction {
  readonly #transaction: AriesTransaction;

  constructor(transaction: AriesTransaction) {
    this.#transaction = transaction;
  }

  async put(key: Uint8Array, value: Uint8Array): Promise<void> {
    checkSize('key', key, largestKeyBytes);
    checkSize('value', value, limits.nativeValueBytes);
    await this.#transaction.operate((pages) => put(pages, key, value));
  }

  async delete(key: Uint8Array): Promise<boolean> {
    checkSize('key', key, largestKeyBytes);
    let inverse: Uint8Array | undefined;
    await this.#transaction.operate((pages) => (inverse = remove(pages, key)));
    return inverse !== undefined;
  }

  savepoint(): number {
    return this.#transaction.savepoint();
  }

  rollBackTo(savepoint: number): Promise<void> {
    return this.#transaction.rollBackTo(savepoint);
  }

  prepare(prepareData: Uint8Array): Promise<void> {
    return this.#transaction.prepare(prepareData);
  }

  commit(): Promise<void> {
    return this.#transaction.commit();
  }

  rollback(): Promise<void> {
    return this.#transaction.rollback();
  }
}

function checkSize(what: string, bytes: Uint8Array, largest: number): void {
  if (bytes.length <= largest) return;
  const sizes = `${bytes.length} bytes is over the limit of ${largest}`;
  throw new MongrelError('bad-input', `a ${what} of ${sizes}`);
}
