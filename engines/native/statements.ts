import { MongrelError } from '../../values/errors.js';
import { nativeLimits } from '../../values/limits.js';
import type { KeyStatements } from '../shared/keys.js';
import { Intentions, sizeOf } from './intentions.js';
import { dataItem, keyOfItem } from './keyspace.js';
import type { Txn } from './schedulers/txn.js';
import { only } from './schedulers/range-map.js';
import type { TransactionManager } from './schedulers/transaction-manager.js';
import type { Item, Storage } from './storage.js';
import type { StoreTransaction } from './store/types.js';

/** One branch's reads and writes. Each asks the referee first. */
export class Statements implements KeyStatements {
  readonly #storage: Storage;
  readonly #manager: TransactionManager;
  readonly #txn: Txn;
  readonly #transaction: StoreTransaction;
  readonly #intentions = new Intentions();
  #lastWrite: Promise<void> | undefined;

  constructor(
    { storage, manager }: { storage: Storage; manager: TransactionManager },
    txn: Txn,
    transaction: StoreTransaction,
  ) {
    this.#storage = storage;
    this.#manager = manager;
    this.#txn = txn;
    this.#transaction = transaction;
  }

  async get(key: string): Promise<string | undefined> {
    const item = dataItem(key);
    this.#txn.throwIfAborted();
    if (this.#intentions.has(item)) return this.#intentions.get(item);
    return this.#manager.read(this.#txn, only(item), () => this.#storage.get(item));
  }

  async put(key: string, json: string): Promise<void> {
    await this.#manager.write(this.#txn, dataItem(key));
    await this.#write(dataItem(key), json);
  }

  /** Its answer makes it a read too. The write is asked for first, which spares an upgrade. */
  async delete(key: string): Promise<boolean> {
    await this.#manager.write(this.#txn, dataItem(key));
    if ((await this.get(key)) === undefined) return false;
    await this.#write(dataItem(key), undefined);
    return true;
  }

  async scan(prefix: string): Promise<Item[]> {
    const range = { kind: 'prefix', text: dataItem(prefix) } as const;
    const stored = await this.#manager.read(this.#txn, range, () => this.#fetch(range.text));
    const seen = this.#intentions.overlay(range.text, stored);
    return seen.map(([item, json]) => [keyOfItem(item), json]);
  }

  /** Only once the transaction takes no more statements. */
  async applyIntentions(): Promise<void> {
    for (const [item, value] of this.#intentions.take()) {
      await this.#storage.write(this.#transaction, item, value);
    }
  }

  /** For a transaction that has lost: resolves once its last write is over, well or badly. */
  async stop(): Promise<void> {
    this.#intentions.take();
    await Promise.allSettled([this.#lastWrite]);
  }

  async #write(item: string, value: string | undefined): Promise<void> {
    // It may have been wounded since the grant. A write after its rollback would never be undone.
    this.#txn.throwIfAborted();
    if (this.#manager.defersWrites) this.#intentions.set(item, value);
    else await (this.#lastWrite = this.#storage.write(this.#transaction, item, value));
  }

  async #fetch(prefix: string): Promise<Item[]> {
    const found: Item[] = [];
    let bytes = 0;
    for await (const batch of this.#storage.batches(prefix)) {
      this.#txn.throwIfAborted();
      for (const [item, value] of batch) bytes += sizeOf(item, value);
      if (bytes > nativeLimits.scanBytes) {
        const message = `db.scan found over ${nativeLimits.scanBytes} bytes`;
        throw new MongrelError('failed', message, { hint: 'scan a longer prefix' });
      }
      found.push(...batch);
    }
    return found;
  }
}
