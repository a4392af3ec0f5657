/**
 * Markers and owner records. Writes go in place, so whoever reads or writes one of these items holds
 * it first, until its transaction has ended. The scheduler never hears of them.
 */
import { engineLimits } from '../../values/limits.js';
import type { BranchName, Outcome } from '../engine.js';
import { checkFormat, claimedOwner, outcomeIn, ownerIn, ownersIn } from '../shared/markers.js';
import { tableFormat, type Housekeeping, type Marker } from '../shared/markers.js';
import { markerItem, ownerItem, ownersPrefix } from './keyspace.js';
import type { Txn } from './schedulers/txn.js';
import type { TransactionManager } from './schedulers/transaction-manager.js';
import type { Storage } from './storage.js';

type Write = [item: string, value: string | undefined];

export class Tables implements Housekeeping {
  readonly #storage: Storage;
  readonly #manager: TransactionManager;

  private constructor(storage: Storage, manager: TransactionManager) {
    this.#storage = storage;
    this.#manager = manager;
  }

  static async open(storage: Storage, manager: TransactionManager): Promise<Tables> {
    for await (const records of storage.batches(ownersPrefix)) {
      checkFormat(records.flatMap(([, record]) => rowsOf(record)));
    }
    return new Tables(storage, manager);
  }

  async insertFence(name: BranchName): Promise<Outcome> {
    return outcomeIn([{ outcome: await this.#insertIfMissing(markerItem(name), 'aborted') }]);
  }

  async listMarkers(owner: string, belowId: string, fromId: string): Promise<Marker[]> {
    const [from, below] = [markerItem({ owner, id: fromId }), markerItem({ owner, id: belowId })];
    const prefix = markerItem({ owner, id: '' });
    const markers: Marker[] = [];
    for await (const items of this.#storage.batches(from, below)) {
      for (const [item, outcome] of items) {
        markers.push({ id: item.slice(prefix.length), outcome: outcomeIn([{ outcome }]) });
      }
      if (markers.length >= engineLimits.pruneBatch) break;
    }
    return markers.slice(0, engineLimits.pruneBatch);
  }

  /** A marker that somebody holds may not be committed. It is left to a later prune. */
  deleteMarkers(owner: string, ids: readonly string[]): Promise<void> {
    return this.#contending(async (txn) => {
      const items = ids.map((id) => markerItem({ owner, id }));
      const free = items.filter((item) => this.#manager.tryHold(txn, item).length === 0);
      if (free.length > 0) await this.#commit(free.map((item) => [item, undefined]));
    });
  }

  readOwner(installation: string, database: string): Promise<string | undefined> {
    const item = ownerItem(installation, database);
    return this.#contending(async (txn) => {
      await this.#manager.hold(txn, item);
      return ownerIn(rowsOf(await this.#storage.get(item)));
    });
  }

  async listOwners(): Promise<string[]> {
    const owners: string[] = [];
    for await (const records of this.#storage.batches(ownersPrefix)) {
      owners.push(...ownersIn(records.flatMap(([, record]) => rowsOf(record))));
    }
    return owners;
  }

  async claimOwner(installation: string, database: string, owner: string): Promise<string> {
    const record = JSON.stringify({ owner, format: tableFormat });
    const recorded = await this.#insertIfMissing(ownerItem(installation, database), record);
    return claimedOwner(ownerIn(rowsOf(recorded)));
  }

  async deleteOwner(installation: string, database: string, owner: string): Promise<void> {
    if ((await this.readOwner(installation, database)) !== owner) return;
    await this.#commit([[ownerItem(installation, database), undefined]]);
  }

  /** Gives the value that the item has afterwards. */
  #insertIfMissing(item: string, value: string): Promise<string> {
    return this.#contending(async (txn) => {
      await this.#manager.hold(txn, item);
      const found = await this.#storage.get(item);
      if (found === undefined) await this.#commit([[item, value]]);
      return found ?? value;
    });
  }

  async #commit(writes: Write[]): Promise<void> {
    const transaction = this.#storage.begin();
    try {
      for (const [item, value] of writes) await this.#storage.write(transaction, item, value);
    } catch (error) {
      await this.#storage.settle(() => transaction.rollback());
      throw error;
    }
    await this.#storage.settle(() => transaction.commit());
  }

  async #contending<T>(work: (txn: Txn) => Promise<T>): Promise<T> {
    this.#storage.requireRunning();
    const txn = this.#manager.begin();
    try {
      return await work(txn);
    } finally {
      // It has asked nothing of the scheduler, which should therefore keep nothing of it.
      this.#manager.end(txn, 'aborted');
    }
  }
}

function rowsOf(record: string | undefined): Record<string, unknown>[] {
  return record === undefined ? [] : [JSON.parse(record) as Record<string, unknown>];
}
